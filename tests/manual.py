"""Running the examples of a page, as its reader would."""

import re

import matplotlib.pyplot as plt

import switching_pymc as sp

BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_examples(text, name):
    namespace = {}
    for block in BLOCK.findall(text):
        exec(compile(block, name, "exec"), namespace)
    plt.close("all")
    assert namespace["sp"] is sp
