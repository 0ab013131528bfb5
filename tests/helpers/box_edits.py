"""Seeded edits of a certificate over boxes, each of which must be refused or still be true."""

import copy

import numpy as np

import cfmodel as cf
from tests.helpers.general import Plain


def _edit(certificate, rng):
    nodes, cuts = certificate["nodes"], certificate["cuts"]
    node, size = nodes[rng.integers(len(nodes))], 10 ** rng.uniform(-7, 0)
    cut = cuts[rng.integers(len(cuts))] if cuts else [0, 0, 1.0]
    match rng.integers(10):
        case 0:
            certificate["rate"] += size
        case 1:
            certificate["powers"] = (np.array(certificate["powers"]) * (1 + size)).tolist()
        case 2:
            node["prices"] = (np.array(node["prices"]) * rng.uniform(-0.2, 2)).tolist()
        case 3:
            nodes.remove(node)
        case 4:
            node["children"] = int(rng.integers(3))
        case 5:
            node["halve"] = node["halve"][: rng.integers(len(node["halve"]) + 1)]
        case 6:
            cut[2] *= rng.uniform(0, 3)
        case 7:
            cut[rng.integers(2)] += int(rng.choice([-1, 1]))
        case 8:
            node["branch"] = [int(rng.integers(3)), int(rng.integers(2)), rng.uniform(0, 5)]


def outcome_of_edit(solution, certificate, seed):
    """ "refused", "true" or "FALSE". Half of the edits also claim a bound below the optimum."""
    rng, edited = np.random.default_rng([15, seed]), copy.deepcopy(certificate)
    _edit(edited, rng)
    if seed % 2:
        edited["upper_bound"] = solution.rate - 10 ** rng.uniform(-9, -2)
        edited["rate"] = min(edited["rate"], edited["upper_bound"] - 1e-9)
    try:
        cf.verify(solution.problem, edited)
    except cf.CertificateError:
        return "refused"
    plain = Plain(solution.problem)
    earned = plain.rate(plain.point_of(np.array(edited["powers"])))
    is_true = edited["rate"] <= earned + 1e-14 and solution.rate <= edited["upper_bound"] + 1e-14
    return "true" if is_true else "FALSE"
