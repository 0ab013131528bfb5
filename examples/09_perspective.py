# %% [markdown]
# # 9. The perspective reformulation
#
# **Question.** Lesson 5 needed the profit $\varphi$, which we know in closed form. Can a model be
# as strong with nothing but the rate's own formula?
#
# This lesson needs Bonmin: `pip install ".[lessons]"`.
#
# ## The mathematics
#
# A state that is off sends nothing, and should earn 0 and not $R(0) < 0$. With a binary $z$, there
# are two ways to say so:
#
# - **Direct:** earn $R(P) - (1 - z) R(0)$, which hands back the fixed charge.
# - **Perspective:** earn $z R(P / z)$.
#
# Both are concave, and they agree where $z$ is 0 or 1. In between, the direct form pays only a part
# of the fixed charge and keeps the whole rate. The perspective describes something real: be on for
# the part $z$ of the time, with the power $P / z$. No concave function that is right at
# $z = 0$ and $z = 1$ lies below it.
#
# So its relaxation is at most the time-sharing rate of lesson 6. The two differ only through
# $f P \le B z$, which keeps a state silent when it is off. Where that binds, the relaxation can be
# lower, as in lesson 5. Written out, the perspective is
#
# $$z R(P / z) = \frac{z}{2} \log_2 \frac{z + gP}{Az + eP} .$$
#
# That is $0 / 0$ at $z = 0$. So use $w = (1 - \varepsilon) z + \varepsilon$ in place of $z$, and
# hand back the $\varepsilon R(0)$ that a state then earns while it is off.
#
# ## The models, by hand

# %%
import math

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import cfmodel as cf

EPSILON = 1e-6


def direct(power, on, g, e):
    return 0.5 * pyo.log((1 + g * power) / (2 + e * power)) / math.log(2) + 0.5 * (1 - on)


def perspective(power, on, g, e):
    time = (1 - EPSILON) * on + EPSILON
    rate = 0.5 * pyo.log((time + g * power) / (2 * time + e * power)) / math.log(2)
    return time * rate + 0.5 * EPSILON * (1 - on)


def build(earning, problem):
    """Two users and the coefficients (1, 1), so A = 2 and R(0) = -0.5."""
    h, f = problem.channel.states, problem.channel.probabilities.tolist()
    g, e = (h**2).sum(axis=1).tolist(), ((h[:, 0] - h[:, 1]) ** 2).tolist()

    model = pyo.ConcreteModel()
    model.states = pyo.RangeSet(0, len(f) - 1)
    model.on = pyo.Var(model.states, domain=pyo.Binary)
    model.power = pyo.Var(model.states, domain=pyo.NonNegativeReals)

    @model.Objective(sense=pyo.maximize)
    def average_rate(model):
        return sum(f[m] * earning(model.power[m], model.on[m], g[m], e[m]) for m in model.states)

    @model.Constraint()
    def budget(model):
        return sum(f[m] * model.power[m] for m in model.states) <= problem.power

    @model.Constraint(model.states)
    def silent_when_off(model, m):
        return f[m] * model.power[m] <= problem.power * model.on[m]

    return model


def random_problem(states):
    gains = np.random.default_rng(0).rayleigh(size=(states, 2))
    return cf.Problem(cf.DiscreteChannel(gains), [1, 1], power=1, policy="symmetric")


# %% [markdown]
# ## Vouching for convexity
#
# Bonmin solves each relaxation with a local method, so it proves nothing unless the model is convex
# once $z$ is relaxed. `solve_model` recognises many convex models by their structure, but not this
# perspective. It would load Bonmin's point, and claim neither `optimal` nor a bound.
#
# But $R$ is concave, and so is the perspective of a concave function. We maximise it under linear
# constraints, so we pass `convex=True`. That promise is not proved for us: on a model that is not
# convex, it can give a false `optimal`. The result therefore repeats it in a note.

# %%
unproved = cf.solve_model(build(perspective, random_problem(4)), "bonmin")
vouched = cf.solve_model(build(perspective, random_problem(4)), "bonmin", convex=True)
print(unproved, vouched, sep="\n\n")
assert (unproved.status, unproved.bound) == ("feasible", None)
assert vouched.status == "optimal"

# %% [markdown]
# ## By relaxation bound
#
# On these random channels, at the budget 1, the perspective's bound is the time-sharing rate. It
# can hardly be told from the optimum, so little is left to branch on. The direct form's is too high
# by about half or more, since a state may send a great deal with a small $z$. At a high budget, the
# direct form comes closer.


# %% alt="The perspective form's relaxation hugs the optimum; the direct form's lies far above"
def relaxation_bound(model):
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    return cf.solve_model(model, "bonmin", convex=True).objective


problems = {states: random_problem(states) for states in (4, 8, 16, 32, 64)}
optima = [cf.solve(problem).rate for problem in problems.values()]
bounds = {
    form: [relaxation_bound(build(form, problem)) for problem in problems.values()]
    for form in (direct, perspective)
}
time_sharing = [cf.time_sharing_bound(problem) for problem in problems.values()]
assert np.allclose(bounds[perspective], time_sharing, atol=1e-5)
assert min(np.divide(bounds[direct], optima)) > 1.49

_, panel = plt.subplots(layout="constrained")
panel.plot(list(problems), optima, color="0.8", linewidth=7, label="the optimum")
for (form, values), style in zip(bounds.items(), ["s--", "o-"], strict=True):
    panel.plot(list(problems), values, style, label=f"{form.__name__}, relaxed")
panel.set(xlabel="states", ylabel="rate (bits)", ylim=(0, 1))
panel.legend(loc="lower right")
plt.show()

# %% [markdown]
# ## By time, on swapped solvers
#
# Each run has a limit of two seconds, and takes a moment to stop. Bonmin solves each relaxation as
# it stands, so it gains all that the tight bound offers. SCIP needs no promise, since it trusts no
# convexity that it cannot detect. It does not recognise this perspective and bounds its parts one
# by one, so on 32 states its bound stays far too high. A form is strong only on a solver that can
# see its strength.

# %%
solvers = [name for name in ("bonmin", "scip") if cf.installed_solvers()[name].available]
print("states  solver  form         status    seconds   rate  bound")
for states in (4, 32):
    optimum = cf.solve(problems[states]).rate
    for solver in solvers:
        for form in (direct, perspective):
            model = build(form, problems[states])
            result = cf.solve_model(model, solver, time_limit=2, convex=solver == "bonmin")
            rate, bound = (math.nan if x is None else x for x in (result.objective, result.bound))
            print(
                f"{states:6}  {solver:6}  {form.__name__:11}  {result.status:8}  "
                f"{result.seconds:7.2f}  {rate:5.3f}  {bound:5.3f}"
            )
            assert result.status != "optimal" or abs(rate - optimum) < 1e-4

# %% [markdown]
# ## Exercise 1
#
# Take the state $h = (1, 1)$ with an average power of 0.5 and $z = 0.1$. What does each form let it
# earn, and what could it really earn?
#
# **Answer.** On for a tenth of the time, it sends 5 and earns $0.1 R(5)$. The perspective says
# just that. The direct form grants over three times as much.

# %%
state = cf.Problem(cf.DiscreteChannel([[1, 1]]), [1, 1], power=5, policy="symmetric")
real = 0.1 * state.rate([[5, 5]])
granted = {form.__name__: form(power=0.5, on=0.1, g=2, e=0) for form in (direct, perspective)}
print(f"real {real:.3f}", *(f"{name} {rate:.3f}" for name, rate in granted.items()), sep=", ")
assert np.isclose(granted["perspective"], real, atol=1e-5)
assert granted["direct"] > 3 * real

# %% [markdown]
# ## Exercise 2
#
# How is the strong cut of lesson 5 related to the perspective?
#
# **Answer.** It is its tangent plane: multiply $R(P / z) \le \varphi + \lambda P / z$ by $z$. So
# under either policy, the relaxation of the library's `cuts` form lies between that of
# `perspective` and the time-sharing rate. All three agree unless $f P \le B z$ binds, as it does on
# Example 1 at the budget 0.1. `cuts` is linear, so every solver sees its strength.

# %%
ample, tight = problems[8].replace(policy="asymmetric"), cf.example("example1").replace(power=0.1)
for problem in (ample, tight):
    curved = relaxation_bound(cf.formulations.perspective_model(problem))
    linear = relaxation_bound(cf.formulations.cuts_model(problem))
    shared = cf.time_sharing_bound(problem)
    print(f"perspective {curved:.4f}, cuts {linear:.4f}, time sharing {shared:.4f}")
    assert curved - 1e-5 <= linear <= shared + 1e-5
    assert np.isclose(curved, shared, atol=1e-4) == (problem is ample)
