"""The slow, obvious twin of the kernels: one meter, explicit degree days, lstsq and brute force."""

from itertools import pairwise

import numpy as np
from scipy import optimize, stats

SIDES = {"hdd": [1], "3ph": [1], "cdd": [-1], "3pc": [-1], "4p": [1, -1], "hdd_cdd": [1, -1], "5p": [1, -1]}


class Reference:
    """A batch's only series, in one form. ``refs`` is one reference temperature, or one for each side."""

    def __init__(self, batch, weather, model):
        record = weather.take(batch.station)
        spans = zip(batch.start_day - record.first_day, batch.end_day - record.first_day, strict=True)
        temps = [record.temp_f[start:end] for start, end in spans]
        temps = [days[~np.isnan(days)] for days in temps]
        if model[0].isdigit():
            temps = [days.mean(keepdims=True) for days in temps]
        self.temp_f = np.concatenate(temps)
        read = np.repeat(np.arange(len(temps)), [len(days) for days in temps])
        self.averaging = np.array([(read == i) / len(days) for i, days in enumerate(temps)])
        self.record, self.sides, self.drivers = record, SIDES[model], batch.drivers / batch.days[:, None]
        self.days, self.rate = batch.days.astype(float), batch.usage / batch.days

    def design(self, refs):
        terms = zip(self.sides, np.broadcast_to(refs, len(self.sides)), strict=True)
        degrees = [self.averaging @ np.maximum(sign * (ref - self.temp_f), 0) for sign, ref in terms]
        return np.column_stack([np.ones(len(self.rate)), *degrees, self.drivers])

    def solve(self, refs, weight):
        """The coefficients and the weighted residual sum of squares."""
        design, root = self.design(refs), np.sqrt(weight)
        coefficients = np.linalg.lstsq(design * root[:, None], self.rate * root, rcond=1e-9)[0]
        return coefficients, weight @ (self.rate - design @ coefficients) ** 2

    def rss(self, refs, weight):
        return self.solve(refs, weight)[1]

    def best_ref(self, weight):
        """Every observed temperature, and then a numerical search of the stretches beside the best few."""
        knots = np.unique(self.temp_f)
        at_knots = np.array([self.rss(knot, weight) for knot in knots])
        stretches = sorted(pairwise(range(len(knots))), key=lambda pair: at_knots[list(pair)].min())[:12]
        found = [
            optimize.minimize_scalar(
                self.rss, bounds=knots[list(pair)], args=(weight,), options={"xatol": 1e-9}
            ).x
            for pair in stretches
        ]
        return min([knots[at_knots.argmin()], *found], key=lambda ref: self.rss(ref, weight))

    def least_rss_on_grid(self, weight):
        grid = np.arange(np.ceil(self.temp_f.min()), self.temp_f.max())
        return min(self.rss([low, high], weight) for low in grid for high in grid[grid >= low])

    def fitted(self, ref, weight):
        return self.design(ref) @ self.solve(ref, weight)[0]

    def huber(self, weight, limit=1.345):
        """Robust PRISM, A II and A VI: the reference temperature and the robust weights."""
        ref, robust = self.best_ref(weight), np.ones(len(weight))
        for _ in range(6):
            standardised, _ = self.standardised(ref, weight, robust)
            updated = np.ones(len(weight))
            updated[weight > 0] = np.minimum(1, limit / np.abs(standardised))
            if np.abs(updated - robust).max() < 0.01:
                break
            ref, robust = self.best_ref(weight * updated), updated
        return ref, robust

    def standardised(self, ref, weight, robust):
        residual = ((self.rate - self.fitted(ref, weight * robust)) * np.sqrt(weight))[weight > 0]
        scale = 1.48 * np.median(np.abs(residual - np.median(residual)))
        return residual / scale, scale

    def normal_year(self, ref):
        """The normal year's row of the design, for one side, and the share of its days with degree days."""
        distance = self.sides[0] * (ref - self.record.temp_f)
        drivers = np.average(self.drivers, axis=0, weights=self.days) if self.drivers.size else []
        weight = self.record.normal_weight
        return np.array([1, weight @ np.maximum(distance, 0), *drivers]), weight @ (distance >= 0)

    def estimates(self, ref, weight, robust):
        """For one side: base load, slope, reference, NAC and its weather part, and their errors (A III)."""
        coefficients, sign = self.solve(ref, weight * robust)[0], self.sides[0]
        share = self.averaging @ (sign * (ref - self.temp_f) >= 0)
        jacobian = np.column_stack([self.design(ref), sign * coefficients[1] * share])
        u, scale = self.standardised(ref, weight, robust)
        limit = 1.345 if (robust < 1).any() else np.inf
        spare = len(u) - jacobian.shape[1]
        variance = (
            scale**2 * np.sum(np.clip(u, -limit, limit) ** 2) / spare / np.mean(np.abs(u) <= limit) ** 2
        )
        covariance = variance * np.linalg.inv(jacobian.T @ (jacobian * weight[:, None]))
        normal, normal_share = self.normal_year(ref)
        nac = 365.25 * np.append(normal, sign * coefficients[1] * normal_share)
        unit = np.eye(len(nac))
        gradients = np.array([unit[0], unit[1], unit[-1], nac, nac * (unit[1] + unit[-1])])
        values = [
            *coefficients[:2],
            ref,
            365.25 * normal @ coefficients,
            365.25 * normal[1] * coefficients[1],
        ]
        return np.array(values), np.sqrt(np.diag(gradients @ covariance @ gradients.T))

    def intervals(self, best, weight, targets, confidence=0.9):
        """Goldberg's Eqs. 4.6 to 4.10 and 5.8 on a fine grid. A target gives its weights at a reference."""
        spare = len(weight) - self.design(best).shape[1] - 1
        most_rss = self.rss(best, weight) * (1 + stats.f.ppf(confidence, 1, spare) / spare)

        def room(ref):
            return most_rss - self.rss(ref, weight)

        grid = np.sort(np.append(np.arange(self.temp_f.min(), self.temp_f.max(), 0.1), best))
        accepted = np.flatnonzero([room(ref) >= 0 for ref in grid])
        ends = [optimize.brentq(room, grid[i], grid[i + 1]) for i in (accepted[0] - 1, accepted[-1])]

        def at(ref, target):
            design = self.design(ref)
            variance = target(ref) @ np.linalg.solve(design.T @ (design * weight[:, None]), target(ref))
            return target(ref) @ self.solve(ref, weight)[0], np.sqrt(variance * max(room(ref), 0))

        found, sides = {}, np.array([-1, 1])
        for name, target in targets.items():
            value, reach = np.array([at(ref, target) for ref in [*np.linspace(*ends, 150), *ends]]).T
            centre, fixed = at(best, target)
            extreme = np.sort([centre, *value[-2:]])[[0, -1]]
            found[name, "sum_of_squares"] = (value - reach).min(), (value + reach).max()
            found[name, "fixed_tau"] = centre + sides * fixed
            found[name, "extreme_tau"] = extreme
            found[name, "composite"] = centre + sides * np.hypot(extreme - centre, fixed)
        return ends, found
