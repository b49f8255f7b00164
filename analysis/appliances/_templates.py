"""The published way from candidate curves to templates and their runs, by correlation."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from feederloop.analysis.appliances._edges import find_peaks, windows
from feederloop.analysis.appliances._settings import DetectionSettings
from feederloop.core import FloatArray, IntArray, kernel

_Item = TypeVar("_Item")
_MOST_CURVES = 600  # pairs grow with the square; an even sample finds the same programmes


@kernel
def slide(curve: FloatArray, template: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Pearson's r and the regression slope at each offset. Constant windows score 0."""
    size = len(template)
    centred = template - template.mean()
    spread = (centred * centred).sum()
    similarity = np.zeros(max(len(curve) - size + 1, 0))
    slope = np.zeros(len(similarity))
    for offset in range(len(similarity)):
        total = squares = product = 0.0
        for step in range(size):
            value = curve[offset + step] - curve[offset]
            total += value
            squares += value * value
            product += value * centred[step]
        variation = squares - total * total / size
        if variation > 1e-6 and spread > 1e-6:
            similarity[offset] = product / np.sqrt(variation * spread)
            slope[offset] = product / spread
    return similarity, slope


def similar_curves(curves: list[FloatArray], least_similarity: float) -> list[IntArray]:
    """Merge the two clusters of highest mean similarity for as long as that is high enough."""
    if len(curves) < 2:
        return [np.arange(len(curves))]
    distances = [
        max(1 - slide(*((a, b) if len(a) >= len(b) else (b, a)))[0].max(), 0.0)
        for index, a in enumerate(curves)
        for b in curves[index + 1 :]
    ]
    labels = fcluster(linkage(distances, "average"), 1 - least_similarity, "distance")
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


@dataclass(frozen=True)
class Learner:
    """Learns templates from one load series without gaps. Templates carry their margins."""

    power_w: FloatArray
    step_minutes: int
    edge_w: float
    settings: DetectionSettings

    @property
    def margin(self) -> int:
        return -(-self.settings.margin_minutes // self.step_minutes)

    def templates(self, spans: list[tuple[int, int]], whole_minutes: int) -> list[FloatArray]:
        """From candidates, given as first step and end, to final templates, longest first."""
        provisional: list[FloatArray] = []
        spans = sorted(_sample(spans), key=lambda span: span[0] - span[1])
        for _ in range(3):
            cleaned = [self._clean([spans[i] for i in members]) for members in self._groups(spans)]
            cleaned = [item for item in cleaned if len(item[0]) >= self.settings.least_runs]
            spans = sorted((s for kept, _ in cleaned for s in kept), key=lambda s: s[0] - s[1])
            provisional = [mean_w for _, mean_w in cleaned]
        least = self.settings.template_similarity
        starts = sorted({int(s) for t in provisional for s in self.matches(self.power_w, t, least)})
        whole = [(s, s + whole_minutes // self.step_minutes) for s in _sample(starts)]
        final = [self._programme([whole[i] for i in members]) for members in self._groups(whole)]
        return sorted((t for t in final if t is not None), key=len, reverse=True)

    def matches(self, power_w: FloatArray, template_w: FloatArray, least: float) -> IntArray:
        """The first steps of runs, best first and without overlap."""
        similarity, slope = slide(power_w, template_w)
        good = (similarity >= least) & (np.abs(slope - 1) <= self.settings.slope_tolerance)
        offsets = np.flatnonzero(good)
        length = len(template_w) - 2 * self.margin
        blocked, accepted = np.zeros(len(power_w), dtype=np.bool_), []
        for offset in offsets[np.argsort(-similarity[offsets], kind="stable")].tolist():
            if not blocked[offset]:
                blocked[max(offset - length + 1, 0) : offset + length] = True
                accepted.append(offset + self.margin)
        return np.array(accepted, dtype=np.int64)

    def _curve(self, span: tuple[int, int]) -> FloatArray:
        first, steps = np.array([span[0] - self.margin]), span[1] - span[0] + 2 * self.margin
        return np.asarray(np.nan_to_num(windows(self.power_w, first, steps)[0]))

    def _groups(self, spans: list[tuple[int, int]]) -> list[IntArray]:
        curves = [self._curve(span) for span in spans]
        clusters = similar_curves(curves, self.settings.cluster_similarity)
        return [members for members in clusters if len(members) >= self.settings.least_runs]

    def _clean(self, spans: list[tuple[int, int]]) -> tuple[list[tuple[int, int]], FloatArray]:
        """Align to the first and longest, trim, and drop odd members. Gives the rest's mean."""
        longest_w = self._curve(spans[0])
        offsets = np.array([slide(longest_w, self._curve(span))[0].argmax() for span in spans])
        first, end = np.array(spans).T
        steps = np.arange(end[0] - first[0])
        covers = (steps >= offsets[:, None]) & (steps < (offsets + end - first)[:, None])
        common = np.flatnonzero(covers.mean(axis=0) >= self.settings.least_cover)
        if not len(common):
            return [], longest_w
        begin, stop = common[0], common[-1] + 1
        origins = (first - offsets)[
            covers[:, begin:stop].mean(axis=1) >= self.settings.least_length
        ]
        return self._usual([(origin + begin, origin + stop) for origin in origins.tolist()])

    def _usual(self, spans: list[tuple[int, int]]) -> tuple[list[tuple[int, int]], FloatArray]:
        """Of equally long spans, those with about the mean energy, and their mean curve."""
        energy = np.array([self.power_w[max(first, 0) : end].sum() for first, end in spans])
        mean = energy.sum() / max(len(spans), 1)
        usual = np.abs(energy - mean) <= self.settings.energy_tolerance * mean
        kept = [spans[index] for index in np.flatnonzero(usual)]
        return kept, np.mean([self._curve(span) for span in kept] or [np.zeros(1)], axis=0)

    def _programme(self, spans: list[tuple[int, int]]) -> FloatArray | None:
        """The mean of these whole runs, cut at its last large fall."""
        peaks = find_peaks(np.mean([self._curve(span) for span in spans], axis=0), self.edge_w)
        if not peaks or peaks[-1].end <= self.margin:
            return None
        kept, mean_w = self._usual([(s, s + peaks[-1].end - self.margin) for s, _ in spans])
        return mean_w if len(kept) >= self.settings.least_runs else None


def _sample(items: list[_Item]) -> list[_Item]:
    return items[:: 1 + len(items) // _MOST_CURVES]
