site_name: switching-pymc
site_description: Bayesian principal stratification for clinical trials with treatment switching

theme:
  name: material
  font: false
  features: [content.code.copy]

nav:
  - index.md
  - Using it:
      - data.md
      - model.md
      - time-ratio.md
      - families.md
      - estimands.md
      - priors.md
      - checks.md
      - adjustments.md
      - command-line.md
      - report.md
      - planning.md
  - Evidence:
      - numerical-method.md
      - validation.md
      - performance.md
  - api.md
  - upgrading.md
  - architecture.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            filters: ["!^_"]
