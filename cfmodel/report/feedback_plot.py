"""The rate against the bits of feedback."""

from matplotlib.ticker import MaxNLocator

from cfmodel.model.problem import Problem
from cfmodel.report.figures import RATE_LABEL, WIDEST, Picture
from cfmodel.rules.feedback import feedback_rates

STYLES = (("#0072B2", "o-"), ("#D55E00", "s--"), ("#009E73", "^:"))


def plot_feedback(problem: Problem, bits: int = 6) -> Picture:
    """Draw what tables, own-gain tables and codebooks earn, under the optimum with full knowledge.

    Each mark is the best that a search finds, on the problem's own rows. A table of N levels takes
    log2 N bits for each user, and a codebook of N vectors takes log2 N in all.

    Args:
        problem: A discrete problem, with full knowledge.
        bits: The most feedback to draw, up to 10.

    Returns:
        A Matplotlib figure, to `savefig` or `show`.

    Example:
        >>> import cfmodel as cf
        >>> cf.plot_feedback(cf.example("example3"), bits=1).savefig("feedback.png")
    """
    curves, optimum = feedback_rates(problem, bits)
    picture = Picture(WIDEST, 4.2)
    panel = picture.subplots()
    is_proved = optimum.status == "optimal"
    panel.axhline(
        optimum.rate if is_proved else optimum.upper_bound or 0,
        color="black",
        label=f"{'optimum' if is_proved else 'bound'} with full knowledge",
    )
    for (name, rates), (colour, style) in zip(curves.items(), STYLES, strict=False):
        panel.plot(list(rates), list(rates.values()), style, color=colour, label=name)
    panel.set(xlabel="bits of feedback in each state, to all users together", ylabel=RATE_LABEL)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.grid(color="0.9")
    picture.legend(loc="outside lower center", ncols=2, frameon=False)
    title = f"{problem.limits_in_words(4)}, {problem.policy} policy"
    picture.add_heading(problem.channel.origin, title)
    return picture
