site_name: switching-pymc
site_description: Bayesian principal stratification for clinical trials with treatment switching
# Pages then open straight from the disk.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

extra_css: [site.css]
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Start here:
      - Overview: index.md
      - install.md
      - which-method.md
  - Tutorials:
      - notebooks/1-first-analysis.md
      - notebooks/6-multistate.md
      - notebooks/7-adjustments.md
      - notebooks/4-submission.md
      - notebooks/5-planning.md
      - The paper's model:
          - notebooks/2-concorde.md
          - notebooks/3-sensitivity.md
  - Analysing a trial:
      - data.md
      - multistate.md
      - fitting.md
      - estimands.md
      - checks.md
  - Second opinions:
      - adjustments.md
      - model.md
      - families.md
  - Delivering results:
      - extrapolation.md
      - report.md
      - command-line.md
  - Plans and evidence:
      - specification.md
      - priors.md
      - planning.md
      - validation.md
      - numerical-method.md
      - performance.md
      - public-data.md
  - Reference:
      - api.md
      - upgrading.md
      - architecture.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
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
