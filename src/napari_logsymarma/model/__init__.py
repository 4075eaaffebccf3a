"""The 2-D LOGSYMARMA model: one linear recursion plus an innovation law.

Start with `model`, which holds the parameters and applies them to an image. `order` names the lags, `links` and
`linked_image` put pixels on the linear scale, and `recursion` runs the compiled `kernels` down an image. `simulation`
runs the model forward, `stability` tests its filters, and `moments` gives its conditional mean.

The innovation laws are in `laws`, estimation is in `fitting`, and results and diagnostics are in `inference`.
"""
