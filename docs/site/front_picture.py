"""Draws docs/problem.png, the README's picture. Run it again after a change."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

import cfmodel as cf

BOX = {"boxstyle": "round,pad=0.5", "facecolor": "#e8f0f8", "edgecolor": "#35618f"}


def draw_link(panel: Axes) -> None:
    relay = "the relay decodes\n$a_0 w_0 + a_1 w_1$"
    panel.text(0.8, 0.5, relay, ha="center", va="center", bbox=BOX)
    for user, height in enumerate((0.8, 0.2)):
        sender = f"message $w_{user}$\npower $p_{user}$"
        panel.text(0.13, height, sender, ha="center", va="center", bbox=BOX)
        tip = (0.58, 0.4 + 0.2 * height)
        panel.annotate("", tip, (0.29, height), arrowprops={"arrowstyle": "-|>", "color": "black"})
        panel.text(0.45, height, f"gain $h_{user}$", ha="center", va="center")
    panel.set_xlim(-0.06, 1.1)
    panel.axis("off")


def draw_rates(panel: Axes) -> None:
    powers = np.linspace(0, 4, 400)
    for gains, dashes in (((1.5, 1.5), "-"), ((1.5, 0.7), "--"), ((0.5, 0.5), ":")):
        problem = cf.Problem(cf.DiscreteChannel([gains]), [1, 1], power=1)
        rates = [problem.rate([[power, power]]) for power in powers]
        panel.plot(powers, rates, dashes, color="#35618f", linewidth=2)
        panel.text(4.1, rates[-1], f"$h$ = {gains}", va="center")
    panel.set(xlabel="power of each user, with $a$ = (1, 1)", ylabel="rate (bits)", xlim=(0, 4))
    panel.spines[["top", "right"]].set_visible(False)


def main() -> None:
    plt.rcParams["font.size"] = 11
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(9, 1.75), layout="constrained", width_ratios=(3, 2)
    )
    draw_link(left)
    draw_rates(right)
    figure.savefig(Path(__file__).parents[1] / "problem.png", dpi=130)


if __name__ == "__main__":
    main()
