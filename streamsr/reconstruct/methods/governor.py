"""Chooses the best of several methods that keeps up with a live source."""

from statistics import median, quantiles

# Shares of the time between frames. The rest lets a late frame be caught up, and the gap between the two
# keeps a method that only just fits from being tried again and again.
STEP_DOWN_LOAD = 0.93
STEP_UP_LOAD = 0.8
# Time over STEP_DOWN_LOAD is owed, and time under it pays that back. This many frame intervals may be owed:
# more rides out longer slow spells, and drops more frames before a step down. An extra is worth fewer.
MOST_DEBT, MOST_DEBT_FOR_EXTRA = 5.0, 2.2
# A frame counts with no more load than this, so that one stall cannot force a step.
MOST_LOAD = 2.0
# Seconds of video that a step up rests on: longer is surer, and reacts later.
WINDOW = 1.0
# The share of a change that each frame makes. Both methods run meanwhile, so a longer fade would drop frames.
FADE_STEP = 0.34
# Seconds before a step up. It doubles whenever one does not last for SETTLED seconds.
FIRST_PATIENCE = 2.0
MOST_PATIENCE = 300.0
SETTLED = 30.0


class Governor:
    """Levels count up from 0, the cheapest. `position` glides to `level`, so that a change is a fade.

    The levels above `enough` are extras: they add little, so they run only with time to spare.
    """

    def __init__(self, levels: int, rate: float, *, enough: int) -> None:
        self._enough = enough
        self.level = self._top = levels - 1
        self.position = float(self.level)
        self._interval = 1 / rate
        self._loads: list[float] = []
        self._debt = 0.0
        # Each level's cost over the next cheaper one's, from frames on which both ran, so under one load.
        self._ratios: list[list[float]] = [[] for _ in range(levels)]
        self._since_change, self._patience, self._stepped_up = 0.0, FIRST_PATIENCE, False

    def observe(self, costs: dict[int, float]) -> None:
        """Take the seconds that this frame needed at each level that was computed."""
        for level, cost in costs.items():
            if level - 1 in costs:
                self._ratios[level] = [*self._ratios[level][-8:], cost / max(costs[level - 1], 1e-6)]
        self._since_change += max(self._interval, *costs.values())
        if self.position != self.level:
            self.position = min(max(self.level, self.position - FADE_STEP), self.position + FADE_STEP)
            return
        load = costs[self.level] / self._interval
        self._debt = max(self._debt + min(load, MOST_LOAD) - STEP_DOWN_LOAD, 0.0)
        self._loads.append(load)
        most_debt = MOST_DEBT_FOR_EXTRA if self.level > self._enough else MOST_DEBT
        if self._debt > most_debt and self.level > 0:
            failed = self._stepped_up and self._since_change < SETTLED
            self._patience = min(2 * self._patience, MOST_PATIENCE) if failed else FIRST_PATIENCE
            self._change(-1)
        elif len(self._loads) >= max(5, WINDOW / self._interval):
            # A network's time follows the motion. For an extra, the busy frames must fit as well.
            load = quantiles(self._loads, n=10)[-1] if self.level >= self._enough else median(self._loads)
            self._loads = []
            may_try = self.level < self._top and self._since_change >= self._patience
            if may_try and load * median(self._ratios[self.level + 1] or [1.0]) < STEP_UP_LOAD:
                self._change(1)

    def _change(self, step: int) -> None:
        self.level += step
        self._since_change, self._stepped_up, self._debt, self._loads = 0.0, step > 0, 0.0, []
