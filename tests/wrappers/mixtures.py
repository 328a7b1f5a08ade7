"""The cure and gross-error models written out plainly, sharing no code with the package."""

import numpy as np
from scipy import stats

from tests.trials import density, hessian, survival

POWER, FALL, LONG, SHORT = 5, 1 / 3, 1.5, 1.0


def weibull_w(share):
    return np.log(-np.log1p(-share))


class Mixture:
    """A Weibull or arcsinh-Weibull fit of "~ x + arm", as a vector of its table's estimates."""

    def __init__(self, results):
        table = results.table()
        self.family, self.values = results.family, table["estimate"].to_dict()
        self.free = table.index[table["se"].notna()]
        self.theta = table["estimate"][self.free].to_numpy()

    def parts(self, theta, data, time):
        """Return the densities and survivals of the sound, long and short records, by share."""
        p = self.values | dict(zip(self.free, theta, strict=True))
        x, arm, time = (np.asarray(each, float) for each in (data["x"], data["arm"], time))
        scale, shape = np.exp(p["Intercept"] + p["x"] * x + p["arm"] * arm), p["shape"]
        cure = 1 / (1 + np.exp(-p.get("cure: Intercept", -np.inf) - p.get("cure: arm", 0) * arm))
        long, short = p.get("share too long", 0), p.get("share too short", 0)
        with np.errstate(all="ignore"):
            family = self.family, time / scale, shape, p.get("nu")
            distance = shape * np.log(time / scale) - weibull_w(0.5)
            reach = np.where(
                distance > 0,
                LONG * (weibull_w(0.999) - weibull_w(0.5)),
                SHORT * (weibull_w(0.001) - weibull_w(0.5)),
            )
            burr = stats.burr12(POWER, FALL, scale=np.abs(reach))
            outer, error = burr.sf(np.abs(distance)), burr.pdf(np.abs(distance)) * shape / time
            pdf = (
                (1 - cure) * density(*family) / scale,
                error * (distance > 0),
                error * (distance < 0),
            )
            sf = (
                cure + (1 - cure) * survival(*family),
                np.where(distance > 0, outer, 1),
                np.where(distance > 0, 0, 1 - outer),
            )
        shares = np.array([[1 - long - short], [long], [short]])
        return shares * pdf, shares * sf

    def sf(self, data, time):
        return self.parts(self.theta, data, time)[1].sum(axis=0)

    def row_parts(self, theta, data):
        return np.where(data["event"], *self.parts(theta, data, data["time"]))

    def row_llf(self, theta, data):
        return np.log(self.row_parts(theta, data).sum(axis=0))

    def covariance(self, data):
        return np.linalg.inv(-hessian(lambda theta: self.row_llf(theta, data).sum(), self.theta))
