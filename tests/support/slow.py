"""Every measure from its textbook definition, one sample at a time. Shares no code with the package."""

import itertools
import math
import statistics

import numpy as np
from scipy import stats


def one_sample(x, reference):
    return {
        "g1": (x.mean() - reference) / x.std(ddof=1),
        "U3_1": np.mean((x < reference) + 0.5 * (x == reference)),
        "md": x.mean() - reference,
        "signedrankr": signed_rank_r(x - reference),
    }


def signed_rank_r(differences):
    differences = differences[differences != 0]
    ranks = stats.rankdata(np.abs(differences))
    return (ranks[differences > 0].sum() - ranks[differences < 0].sum()) / ranks.sum()


def two_samples(x, y, paired):
    n1, n2, difference = len(x), len(y), x.mean() - y.mean()
    v1, v2, both = x.var(ddof=1), y.var(ddof=1), np.concatenate([x, y])
    d = difference / np.sqrt(((n1 - 1) * v1 + (n2 - 1) * v2) / (n1 + n2 - 2))
    t = difference / (x - y).std(ddof=1) * math.sqrt(n1) if paired else d / math.sqrt(1 / n1 + 1 / n2)
    area = np.mean((x[:, None] > y) + 0.5 * (x[:, None] == y))
    median, cut = statistics.median(y), both.mean() + both.std(ddof=1)
    winsorized = [np.clip(v, *np.sort(v)[[len(v) // 5, -1 - len(v) // 5]]) for v in (x, y)]
    winsorized_sd = np.sqrt(sum(len(v) * v.var() for v in winsorized) / (n1 + n2 - 2))
    of_pairs = {}
    if paired:
        of_pairs = {"drm": t * np.sqrt(2 * (1 - np.corrcoef(x, y)[0, 1]) / n1), "signedrankr": signed_rank_r(x - y)}
    return of_pairs | {
        "md": difference,
        "mediandiff": statistics.median(x) - median,
        "cohensd": d,
        "hedgesg": d * (math.sqrt((n1 - 2) / (n1 - 1)) if paired else 1 - 3 / (4 * (n1 + n2 - 2) - 1)),
        "glassdelta": difference / np.sqrt(v1),
        "mdbysd": t / math.sqrt(n1),
        "robustd": 0.642 * (stats.trim_mean(x, 0.2) - stats.trim_mean(y, 0.2)) / winsorized_sd,
        "requiv": t / np.sqrt(t**2 + n1 + n2 - 2),
        "cles": stats.norm.cdf(difference / np.sqrt(v1 + v2)),
        "U1": sum(np.sum((a < b.min()) | (a > b.max())) for a, b in ((x, y), (y, x))) / (n1 + n2),
        "U3": 0.5 if statistics.median(x) == median else np.mean((x < median) + 0.5 * (x == median)),
        "auroc": area,
        "cliffsdelta": 2 * area - 1,
        "rbcorr": 1 - 2 * area,
        "tailratio": np.mean(x > cut + 1e-12) / np.mean(y > cut + 1e-12),
        "spearman": np.corrcoef(stats.rankdata(both), [0] * n1 + [1] * n2)[0, 1],
    }


def anova(cells, shape, repeated, weights):
    """Each measure for the effects and then the contrast, from least-squares fits to the long data."""
    sizes = np.array([len(cell) for cell in cells])
    y, places = np.concatenate(cells), np.repeat(list(np.ndindex(*shape)), sizes, axis=0)
    factors = range(len(shape))
    codes = [np.vstack([np.eye(k - 1), -np.ones(k - 1)])[places[:, f]] for f, k in enumerate(shape)]
    group = places[:, ~np.array(repeated)].sum(axis=1) if any(repeated) else np.repeat(np.arange(len(cells)), sizes)
    subject = np.unique(1000 * group + np.concatenate([np.arange(n) for n in sizes]), return_inverse=True)[1]

    def columns(term, start):
        for f in term:
            start = (start[:, :, None] * codes[f][:, None]).reshape(len(y), -1)
        return start

    def residual(blocks):
        matrix = np.hstack(blocks)
        fit, _, rank, _ = np.linalg.lstsq(matrix, y, rcond=1e-10)
        return np.array([np.sum((y - matrix @ fit) ** 2), len(y) - rank])

    terms = [term for size in range(len(shape) + 1) for term in itertools.combinations(factors, size)]
    fixed = {term: columns(term, np.ones((len(y), 1))) for term in terms}
    within = residual(list(fixed.values()))

    def error(term):
        """What letting each subject have its own effect of the term's repeated factors explains."""
        own = columns([f for f in term if repeated[f]], np.eye(subject.max() + 1)[subject])
        return within - residual([*fixed.values(), own])

    rows = [(*(residual([fixed[t] for t in terms if t != term]) - within), *error(term)) for term in terms[1:]]
    weights = np.ravel(weights)
    psi = weights @ [cell.mean() for cell in cells]
    rows.append((psi**2 / np.sum(weights**2 / sizes), 1, *error(terms[-1])))
    ss, df, error_ss, error_df = np.array(rows).T
    total, within_ms, error_ms = len(y) * y.var(), within[0] / within[1], error_ss / error_df
    excess, only_contrast = ss - df * error_ms, np.append(np.full(len(rows) - 1, np.nan), 1)
    n = len(cells) * stats.hmean(sizes) if len(shape) == 2 else len(y)
    measures = {
        "psi": psi * only_contrast,
        "g_psi": psi / np.sqrt(within_ms) * only_contrast,
        "eta2": ss / total,
        "partialeta2": ss / (ss + error_ss),
        "generalizedeta2": ss / (ss + within[0]),
        "epsilon2": excess / total,
        "partialepsilon2": excess / (ss + error_ss),
        "cohensf": np.sqrt(np.maximum(ss, 0) / error_ss),
        "omega2": excess / (total + within_ms),
        "partialomega2": excess / (excess + n * error_ms),
    }
    if repeated == (False,):
        measures["rankepsilon2"] = [stats.kruskal(*cells).statistic / (len(y) - 1), np.nan]
    if repeated == (True,):
        measures["kendallw"] = [stats.friedmanchisquare(*cells).statistic / (len(y) - sizes[0]), np.nan]
        subjects_ms = error(())[0] / error(())[1]
        measures["omega2"] = excess / (excess[0] + n * ((subjects_ms - error_ms) / shape[0] + error_ms))
        measures["psibysd"] = psi / (weights @ cells).std(ddof=1) * only_contrast
    return measures


def measures(design, groups):
    cells = design.cells(groups)
    with np.errstate(all="ignore"):
        if design.shape == (1,):
            return one_sample(cells[0], 2.0)
        if design.shape == (2,):
            return two_samples(*cells, paired=design.repeated[0])
        return anova(cells, design.shape, design.repeated, design.weights)


def table(a, b, c, d):
    with np.errstate(all="ignore"):
        a, b, c, d = np.array([a, b, c, d], float)
        rows, columns = (
            np.repeat([1, 1, 0, 0], [int(v) for v in (a, b, c, d)]),
            np.repeat([1, 0, 1, 0], [int(v) for v in (a, b, c, d)]),
        )
        phi = np.corrcoef(rows, columns)[0, 1]
        return {
            "risk_difference": a / (a + b) - c / (c + d),
            "risk_ratio": a / (a + b) / (c / (c + d)),
            "odds_ratio": a * d / (b * c),
            "phi": phi,
            "cramer_v": abs(phi),
            "cohensw": abs(phi),
            "cohensh": 2 * np.arcsin(np.sqrt(a / (a + b))) - 2 * np.arcsin(np.sqrt(c / (c + d))),
            "base_rate": columns.mean(),
            "sensitivity": a / (a + c),
            "specificity": d / (b + d),
            "pos_predict_value": a / (a + b),
            "neg_predict_value": d / (c + d),
            "success_treat": 0.5 + phi / 2,
            "success_ctrl": 0.5 - phi / 2,
        }
