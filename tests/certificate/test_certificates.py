import ast
import copy
import json
import re

import numpy as np
import pytest

import cfmodel as cf
from tests.helpers.reference import DATA
from tests.helpers.support import EXAMPLES, ROOT, both_policies, example


def leaves(certificate):
    return [node for node in certificate["nodes"] if "branch" not in node]


def lower_the_bound(c):
    c["upper_bound"] = c["rate"] - 1e-9


def raise_the_rate(c):
    c["rate"] += 1e-9


def overspend(c):
    c["powers"] = (np.array(c["powers"]) * (1 + 1e-11)).tolist()


def send_a_negative_power(c):
    c["powers"][0] = [-1.0, -1.0]


def drop_a_branch(c):
    c["nodes"].pop()


def add_a_node(c):
    c["nodes"].append(c["nodes"][-1])


def drop_all_nodes(c):
    c["nodes"] = []


def make_the_root_a_leaf(c):
    c["nodes"] = [{key: c["nodes"][0][key] for key in ("prices", "multipliers")} | {"bound": 0}]


def negate_a_multiplier(c):
    leaves(c)[0]["multipliers"][0] = -1e-12


def negate_a_price(c):
    leaves(c)[0]["prices"][0] *= -1


def zero_the_prices(c):
    leaves(c)[0]["prices"] = [0.0] * len(leaves(c)[0]["prices"])


def hide_nan_in_a_price(c):
    leaves(c)[0]["prices"][0] = float("nan")


def state_nan_as_the_bound(c):
    c["upper_bound"] = float("nan")


def fix_the_best_state_off(c):
    c["nodes"][0] |= {"on": [], "off": [0, 3]}


def count_a_state_twice(c):
    c["nodes"][0]["branch"]["states"] *= 2


def name_a_negative_state(c):
    c["nodes"][0]["branch"]["states"][0] = -1


def split_at_a_fraction(c):
    c["nodes"][0]["branch"]["count"] += 0.5


def claim_optimal_with_a_gap(c):
    c["upper_bound"] += 0.1


def drop_the_powers(c):
    del c["powers"]


FORGERIES = [
    *(lower_the_bound, raise_the_rate, overspend, send_a_negative_power, drop_a_branch, add_a_node),
    *(drop_all_nodes, make_the_root_a_leaf, negate_a_multiplier, negate_a_price, zero_the_prices),
    *(hide_nan_in_a_price, state_nan_as_the_bound, fix_the_best_state_off, count_a_state_twice),
    *(name_a_negative_state, split_at_a_fraction, claim_optimal_with_a_gap, drop_the_powers),
]


@both_policies
@pytest.mark.parametrize("forge", FORGERIES)
def test_forgeries_are_refused(policy, forge):
    problem = example("remark", policy)
    certificate = cf.certify(cf.solve(problem))
    cf.verify(problem, certificate)
    forge(certificate)
    with pytest.raises(cf.CertificateError):
        cf.verify(problem, certificate)


@both_policies
def test_no_tampering_proves_a_heuristic_optimal(policy):
    problem = example("example2", policy, 0.5 if policy == "symmetric" else 1)
    honest, worse = cf.certify(cf.solve(problem)), cf.solve(problem, "waterfilling")
    honest |= {
        "powers": worse.powers.tolist(),
        "rate": worse.rate - 1e-9,
        "upper_bound": worse.rate + 1e-7,
    }
    rng = np.random.default_rng(0)
    for _ in range(150):
        forged = copy.deepcopy(honest)
        for node in forged["nodes"]:
            node["prices"] = [p * rng.choice([0, 0.5, 1, 2, 1e300, 1e-320]) for p in node["prices"]]
            node["multipliers"] = [rng.choice([0, 0.01, 1e300]) for _ in node["multipliers"]]
            if "branch" in node:
                node["branch"]["count"] = int(rng.integers(-1, 3))
                node["off"] = rng.permutation(9)[: rng.integers(9)].tolist()
        with pytest.raises(cf.CertificateError):
            cf.verify(problem, forged)


def test_a_proof_of_another_problem_fails_even_under_the_right_name():
    certificate, richer = cf.certify(cf.solve(example("remark"))), example("remark", power=2.01)
    with pytest.raises(cf.CertificateError, match="another problem"):
        cf.verify(richer, certificate)
    with pytest.raises(cf.CertificateError, match="node"):
        cf.verify(richer, certificate | {"problem": richer.fingerprint})


def test_asymmetric_powers_are_no_symmetric_allocation():
    symmetric = example("remark", "symmetric")
    certificate = cf.certify(cf.solve(example("remark"))) | {"problem": symmetric.fingerprint}
    with pytest.raises(cf.CertificateError, match="not symmetric"):
        cf.verify(symmetric, certificate)


def test_a_certificate_cannot_choose_its_own_tolerance():
    problem = example("remark")
    lazy = cf.certify(cf.solve(problem)) | {"powers": [[0, 0]] * 4, "rate": 0, "tolerance": 1}
    assert cf.verify(problem, lazy).status == "limit"
    assert cf.verify(problem, lazy, tolerance=0.5).status == "optimal"


def test_the_checker_borrows_no_formula():
    tree = ast.parse((ROOT / "cfmodel/certificate/checker.py").read_text())
    imported = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    ours = {name.removeprefix("cfmodel.") for name in imported if name.startswith("cfmodel")}
    assert ours == {"certificate.pace", "certificate.tree", "model.errors", "model.problem"}


def test_the_commands(cli, tmp_path):
    file = EXAMPLES / "remark.toml"
    assert cli("solve", file, "--certificate", "proof.json").status == 0
    assert cli("verify", file, "proof.json", "--json").json["status"] == "optimal"
    refused = cli("verify", file, "proof.json", "--power", "3", "--json")
    assert (refused.status, refused.json["valid"]) == (1, False)
    assert cli("solve", file, "--solver", "highs", "--certificate", "other.json").status == 2
    assert not (tmp_path / "other.json").exists()


def test_a_certificate_of_format_1_still_verifies():
    certificate = json.loads((DATA / "format-1/certificate.json").read_text())
    assert cf.verify(cf.load(DATA / "format-1/problem.toml"), certificate).status == "optimal"
    with pytest.raises(cf.CertificateError, match="Upgrade"):
        cf.verify(example("remark"), certificate | {"format": 2})


@pytest.mark.parametrize("name", ["limits", "adaptive"])
def test_what_was_stored_at_format_2_still_opens(name):
    problem = cf.load(DATA / f"format-2/{name}.toml")
    certificate, saved = (
        json.loads((DATA / f"format-2/{name}-{kind}.json").read_text())
        for kind in ("certificate", "solution")
    )
    assert cf.verify(problem, certificate).status == "optimal"
    assert cf.Solution.from_dict(problem, saved).to_dict() == saved


@pytest.mark.parametrize("budget", [0.3, 0.9, 1.5, 2, 7, 40])
def test_the_printed_claims_are_rounded_outward(budget):
    problem = cf.example("example1").replace(power=budget)
    proved = cf.verify(problem, cf.certify(cf.solve(problem)))
    at_least, at_most = map(float, re.findall(r"([\d.]+) bits", str(proved)))
    assert proved.rate - 1e-10 < at_least <= proved.rate
    assert proved.upper_bound <= at_most < proved.upper_bound + 1e-10


@pytest.mark.parametrize("limits", [{}, {"total_power": 3, "peak_power": 5}])
@pytest.mark.parametrize(
    "edit",
    [
        {"policy": "symmetric"},
        {"policy": None},
        {"coefficients": [1, 2]},
        {"coefficients": [[1], 1]},
        {"power": 1},
        {"power": [2, 1]},
        {"power": "much"},
        {"total_power": 2.5},
        {"peak_power": 4},
        {"equations": [[1, 2]] * 4},
    ],
)
def test_lines_for_the_reader_must_match_the_proof(edit, limits):
    problem = example("remark").replace(**limits)
    certificate = cf.certify(cf.solve(problem))
    assert cf.verify(problem.replace(power=[2, 2]), certificate).status == "optimal"
    with pytest.raises(cf.CertificateError, match=f"{next(iter(edit))}|format"):
        cf.verify(problem, certificate | edit)


@pytest.mark.parametrize("coefficients", [[1, 1], "adaptive"])
@both_policies
def test_a_check_reports_progress_inside_a_node_and_stops_at_a_time_limit(policy, coefficients):
    gains = np.random.default_rng(0).rayleigh(size=(900, 2))
    problem = cf.Problem(cf.DiscreteChannel(gains), coefficients, 2, policy)
    certificate, seen = cf.certify(cf.solve(problem)), []
    cf.verify(problem, certificate, time_limit=600, progress=lambda *at: seen.append(at))
    done, totals = zip(*seen, strict=True)
    assert len(done) > len(certificate["nodes"]) + 2
    assert [*done, totals[0]] == sorted([*done, totals[0]])
    with pytest.raises(cf.SolverError, match="nothing is verified"):
        cf.verify(problem, certificate, time_limit=1e-9)


def test_a_stopped_check_does_not_pass(cli):
    cli("solve", EXAMPLES / "remark.toml", "--certificate", "proof.json")
    run = cli("verify", EXAMPLES / "remark.toml", "proof.json", "--time-limit", "1e-9")
    assert (run.status, run.out) == (3, "")


def test_a_label_that_only_equals_the_problems_is_refused():
    problem = cf.example("remark")
    edited = cf.certify(cf.solve(problem)) | {"coefficients": [True, True]}
    with pytest.raises(cf.CertificateError, match="states coefficients"):
        cf.verify(problem, edited)
