"""Time a 512×512 log-t ARMA(1,1) fit once compiled. The aim is under half a second."""

import timeit

import napari_logsymarma as lsa

PARAMS = {"alpha": -0.69, "ar[0,1]": 0.53, "ar[1,0]": 0.35, "ar[1,1]": -0.23, "scale": 0.39}
PARAMS |= {"ma[0,1]": -0.21, "ma[1,0]": 0.38, "ma[1,1]": 0.03}
law = lsa.family("log-t", 3)
image = lsa.Model.from_params(PARAMS, law).simulate((512, 512), seed=0)
print(lsa.fit(image, (1, 1), law).summary())
seconds = min(timeit.repeat(lambda: lsa.fit(image, (1, 1), law), number=1, repeat=5))
print(f"{seconds:.3f} s, which is {seconds / 0.5:.2f} of the half second allowed")
