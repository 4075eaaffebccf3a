"""Estimation: from an ROI to the maximum of the likelihood, and the choice among models.

Start with `estimation`, whose `fit` calls the rest in turn. `sample` gathers the pixels, `screening` deals with what
`outliers` finds, and `offsets` and `burn_in` settle the offset and the band at the edges. `starting` gives the first
estimates, and `scoring` maximises the `likelihood`, with a cheaper score from `adjoint` on a large ROI. `covariance`
and `doubts` then give the standard errors and the warnings, and `solution` is what a fit keeps of its ROI.

`automatic` chooses the order and the family, with ζ from `shape_search`.
"""
