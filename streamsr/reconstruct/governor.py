"""Chooses the best of several methods that keeps up with a live source."""

from statistics import median

# Shares of the time between frames. The rest lets a late frame be caught up, and the gap between the two
# keeps a method that only just fits from being tried again and again.
STEP_DOWN_LOAD = 0.93
STEP_UP_LOAD = 0.8
# Three frames in a row over this load are judged at once: frames are already being dropped.
OVERLOAD = 1.4
# Seconds of video that a judgement rests on: longer rides out more stalls, and reacts later.
WINDOW = 0.5
# The share of a change that each frame makes. Both methods run meanwhile, so a longer fade would drop frames.
FADE_STEP = 0.34
# Seconds before a step up. It doubles whenever one does not last for SETTLED seconds.
FIRST_PATIENCE = 2.0
MOST_PATIENCE = 300.0
SETTLED = 30.0


class Governor:
    """Levels count up from 0, the cheapest. `position` glides to `level`, so that a change is a fade."""

    def __init__(self, levels: int, rate: float) -> None:
        self.level = self._top = levels - 1
        self.position = float(self.level)
        self._interval = 1 / rate
        self._costs: list[float] = []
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
        self._costs.append(costs[self.level])
        if len(self._costs) >= 3 and (least := min(self._costs[-3:]) / self._interval) > OVERLOAD:
            self._judge(least)
            self._costs.clear()
        elif len(self._costs) >= 5 and sum(max(cost, self._interval) for cost in self._costs) >= WINDOW:
            self._judge(median(self._costs) / self._interval)
            self._costs.clear()

    def _judge(self, load: float) -> None:
        if load > STEP_DOWN_LOAD and self.level > 0:
            failed = self._stepped_up and self._since_change < SETTLED
            self._patience = min(2 * self._patience, MOST_PATIENCE) if failed else FIRST_PATIENCE
            self._change(-1)
        elif self.level < self._top and self._since_change >= self._patience:
            expected = load * median(self._ratios[self.level + 1] or [1.0])
            if expected < STEP_UP_LOAD:
                self._change(1)

    def _change(self, step: int) -> None:
        self.level += step
        self._since_change, self._stepped_up = 0.0, step > 0
