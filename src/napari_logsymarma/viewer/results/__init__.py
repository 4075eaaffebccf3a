"""The kinds of result. Each has its steps and its layers in one module, and one line in `kinds`.

Start with `updater`, which runs the steps and shows the layers, and then read `fits` as an example of a kind.
"""
