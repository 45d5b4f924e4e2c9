"""Matching by label, and the warnings. Expected values are worked out by hand from the small inputs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mestoolbox as mt
from mestoolbox.command.main import main
from mestoolbox.inputs.labels import _factorized
from tests.support.designs import numbers

PRE = pd.Series([10.0, 20, 30, 40], list("abcd"))
# Each is 1 to 4 above its own PRE.
POST = pd.Series([44.0, 11, 32, 23], list("dacb"))
DZ = 2.5 / np.std([1, 2, 3, 4], ddof=1)
STUDY = mt.example_data()

IDENTIFYING = {
    "text": lambda labels: labels,
    "named numbers": lambda labels: pd.Index(map(ord, labels), name="id"),
    "dates": lambda labels: pd.to_datetime(list(map(ord, labels)), unit="D"),
    "categories": pd.CategoricalIndex,
    "two levels": lambda labels: pd.MultiIndex.from_arrays([labels, labels.map(ord) % 2], names=["id", "site"]),
}
PAIRINGS = {
    "mes": lambda x, y: mt.mes(x, y, "mdbysd", is_dep=True).mdbysd,
    "mes1way": lambda x, y: mt.mes1way([x, y], "psibysd", is_dep=True, c_weight=[1, -1]).psibysd[1],
}


@pytest.mark.parametrize("index", IDENTIFYING)
@pytest.mark.parametrize("call", PAIRINGS)
def test_pairs_follow_labels_that_identify_them(call, index):
    post, pre = (each.set_axis(IDENTIFYING[index](each.index)) for each in (POST, PRE))
    assert PAIRINGS[call](post, pre) == pytest.approx(DZ)


def test_dicts_and_single_rows_are_labelled_too():
    assert PAIRINGS["mes"](POST.to_dict(), PRE.to_frame().T) == pytest.approx(DZ)


@pytest.mark.parametrize("call", PAIRINGS)
def test_a_subject_on_one_side_is_missing_on_the_other(call):
    with pytest.warns(mt.MissingDataWarning, match="dropped subject 'e', 'f' ") as caught:
        assert PAIRINGS[call](pd.concat([POST, pd.Series({"e": 0})]), {"f": 9, **PRE}) == pytest.approx(DZ)
    assert len(caught) == 1


@pytest.mark.parametrize("call", PAIRINGS)
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (pd.Index([0, 1, 2, 3]), pd.Index([1, 2, 3, 4])),
        (pd.Index([0, 1, 2, 3], name="id"), pd.Index([1, 0, 2, 3], name="trial")),
        (pd.Index(list("aabb")), pd.Index(list("abab"))),
        (pd.MultiIndex.from_product([["post"], list("abcd")]), pd.MultiIndex.from_product([["pre"], list("bacd")])),
    ],
)
def test_labels_that_overlap_but_identify_nobody_warn(call, ours, theirs):
    with pytest.warns(mt.MesWarning, match=r"matched by position.* row \d is .*rename_axis.*to_numpy"):
        assert PAIRINGS[call](POST.sort_index().set_axis(ours), PRE.set_axis(theirs)) == pytest.approx(DZ)


@pytest.mark.parametrize("index", [[], ["time", "subject"], ["subject"]])
def test_two_slices_of_a_long_table_are_no_mismatch(index):
    long = STUDY.melt("subject", ["rt_pre", "rt_post"], "time", "rt")
    pre, post = ((part.set_index(index) if index else part).rt for _, part in long.groupby("time", sort=False))
    assert mt.mes(post, pre, "md", is_dep=True).md == pytest.approx((STUDY.rt_post - STUDY.rt_pre).mean())


def test_group_may_cover_more_or_fewer_rows():
    group = pd.Series({"z": "other", "d": "new", "a": "old", "b": "old", "c": "new"})
    assert mt.mes(PRE, esm="md", group=group).md == -20
    with pytest.warns(mt.MissingDataWarning, match="dropped 1 rows"):
        assert mt.mes({**PRE, "e": 0}, esm="md", group=group).md == -20
    with pytest.raises(ValueError, match=r"x lacks the rows 'z' .* pass subject="):
        mt.mes(PRE, esm="md", group=group, is_dep=True)
    with pytest.warns(mt.MesWarning, match="order their rows differently"):
        assert mt.mes(PRE.add([0, 0, 1, -1]), esm="md", group=group[1:], is_dep=True).md == -20


def test_multiindex_columns():
    columns = pd.MultiIndex.from_product([["Cz", "Pz"], [0, 1]], names=["channel", "time"])
    x = pd.DataFrame(np.arange(20.0).reshape(5, 4) ** 2, columns=columns)
    result = mt.mes(x + np.arange(1, 5), x.iloc[:, ::-1].swaplevel(axis=1), "md")
    frame = result.to_frame()
    assert_allclose(frame.estimate, [1, 2, 3, 4])
    assert (frame.channel.tolist(), frame.time.tolist()) == (["Cz", "Cz", "Pz", "Pz"], [0, 1, 0, 1])
    assert_allclose(result.sel(time=1).md, [2, 4])
    assert_allclose(result.to_xarray().md.groupby("channel").mean(), [1.5, 3.5])


def test_outcomes_on_one_side_are_named():
    with pytest.raises(ValueError, match=r"only x has outcome 'impulse', and only y has outcome 'rt_pre'\. Select"):
        mt.mes(STUDY[["iq", "impulse"]], STUDY[["iq", "rt_pre"]], "md")
    with pytest.raises(ValueError, match="only y has outcome 'rt_pre'"):
        mt.mes(STUDY[["iq", "impulse"]], STUDY[["iq", "impulse", "rt_pre"]], "md")


def test_outcomes_with_no_label_in_common_go_by_position():
    result = mt.mes(["rt_post", "com_post"], ["rt_pre", "com_pre"], "md", is_dep=True, data=STUDY)
    assert result.md[1] == pytest.approx((STUDY.com_post - STUDY.com_pre).mean())


def test_coordinates_match_up_to_rounding_and_keep_their_unit():
    time = xr.Variable("time", np.arange(4) * 0.1, {"units": "s"})
    x = xr.DataArray(np.arange(12.0).reshape(3, 4) ** 2, {"time": time}, ["trial", "time"])
    result = mt.mes(x + 1, x.assign_coords(time=x.time.astype("float32")).isel(time=[3, 1, 0, 2]), "md")
    assert_allclose(result.md, 1)
    assert result.to_xarray().time.units == "s"


def test_levels_are_reported_in_the_order_used():
    result = mt.mes("rt_post", esm="hedgesg", group="group", levels=["low dose", "control"], data=STUDY)
    assert result.levels == {"group": ["low dose", "control"]}
    assert result.apa(label=True) == f"low dose − control: {result.apa()}"
    result = mt.mes2way("iq", ["group", "sex"], "eta2", levels={"Sex": ["male", "female"]}, data=STUDY)
    assert result.levels == {"group": ["control", "high dose", "low dose"], "sex": ["male", "female"]}
    assert "levels: control, high dose, low dose) × sex (2 independent levels: male, female)" in str(result)
    result = mt.mes1way(STUDY[["iq", "rt_pre", "rt_post"]], "psi", levels=["rt_post", "rt_pre"], c_weight=[1, -1])
    assert result.psi[1] == pytest.approx(STUDY.rt_post.mean() - STUDY.rt_pre.mean())
    with pytest.raises(TypeError, match="levels must be a dict from factor"):
        mt.mes2way("iq", ["group", "sex"], "eta2", levels=["male", "female"], data=STUDY)


@pytest.mark.parametrize(
    ("labels", "control", "expected"),
    [
        (["1", "2", "3"], 1, [4, 9]),
        (["01", "02", "03"], 2, [-4, 5]),
        ([1, 2, 3], "2", [-4, 5]),
        (["a", "b", "c"], 2, [-9, -5]),
        (pd.date_range("2024-01-01", periods=3), "2024-01-02", [-4, 5]),
    ],
)
def test_a_level_is_named_by_how_it_reads_before_its_position(labels, control, expected):
    group = pd.Series(labels).repeat(2)
    result = mt.mes1way([1, 2, 5, 6, 10, 11], "psi", group=group, c_weight="control", control=control)
    assert_allclose(result.psi[1:], expected)


def test_a_column_name_must_match_just_one():
    frame = pd.DataFrame({"Reaction time ": [1.0, 2, 4, 6], "G": list("aabb"), "g ": list("abab")})
    assert mt.mes("reaction time", esm="md", group="G", data=frame).md == -3.5
    with pytest.raises(ValueError, match="It could be any of 'G', 'g '"):
        mt.mes("reaction time", esm="md", group="g", data=frame)


Y = [1, 2, 4, 3, 6, 7, 9, 8, 3, 5, 1, 2]
WITH_GROUPS = {
    "mes": lambda group: mt.mes(Y, esm="md", group=group, levels=[group[0], "other"]),
    "mes1way": lambda group: mt.mes1way(Y, "eta2", group=group),
    "mes2way": lambda group: mt.mes2way(Y, [group, [0, 1] * 6], "eta2"),
    "by": lambda group: mt.mes(Y, esm="md", group=[0, 1] * 6, by=group),
    "subject": lambda group: mt.mes(Y, esm="md", group=[0, 1] * 6, subject=group, aggregate="mean", is_dep=True),
    "mestab": lambda group: mt.mestab(pd.crosstab(np.array(group), np.array(Y) > 3)),
    "bootes": lambda group: mt.bootes({"y": Y, "g": group}, group_col="g", contrast=[group[0], "other"], rng=1),
}


@pytest.mark.parametrize("call", WITH_GROUPS)
@pytest.mark.parametrize("twin", ["Caf\u00e9", "caf\u00e9 ", "caf\u00e9.", "cafe\u0301"])
def test_levels_that_look_alike_warn_once(call, twin):
    with pytest.warns(mt.MesWarning, match="differ only in case") as caught:
        WITH_GROUPS[call](["caf\u00e9"] * 4 + [twin] * 4 + ["other"] * 4)
    assert len(caught) == 1
    assert repr(twin) in str(caught[0].message)


def test_listing_look_alikes_says_that_they_are_meant():
    genotypes = ["AA", "Aa", "aa"]
    assert mt.mes1way(Y, "eta2", group=np.repeat(genotypes, 4), levels=genotypes).levels == {"group": genotypes}


WEEKS = ["week 2", "week 7", "week 12"]
RISE = pd.DataFrame({"week": np.repeat(WEEKS, 4), "sex": list("ffmm") * 3, "y": np.repeat([1, 6, 11], 4) + [0, 1] * 6})


@pytest.mark.parametrize(
    "call",
    [
        lambda **more: mt.mes1way("y", "psi", group="week", data=RISE.sort_values("week"), **more),
        lambda **more: mt.mes1way("y", "psi", group="week", data=RISE.astype({"week": "category"}), **more),
        lambda **more: mt.mes1way({week: rows.y for week, rows in RISE.groupby("week")}, "psi", **more),
        lambda **more: mt.mes2way("y", ["week", "sex"], "psi", compare="week", data=RISE, **more),
    ],
)
def test_a_trend_over_text_needs_an_order(call):
    with pytest.warns(mt.MesWarning, match="order of .* that nobody gave; give it with levels="):
        factor = next(iter(call(c_weight="trend").levels))
    assert call(c_weight="trend", levels={factor: WEEKS}).psi[-2] == pytest.approx(10)


def test_a_categorical_or_a_dict_gives_the_order():
    week = pd.Categorical(RISE.week, WEEKS)
    assert mt.mes1way(RISE.y, "psi", group=week, c_weight="trend").psi[1] == pytest.approx(10)
    assert mt.from_summary(dict(zip(WEEKS, [1, 6, 11], strict=True)), 1, 4, "psi", c_weight="trend").psi[1] > 0


RNG = np.random.default_rng(0)
TIMES = RNG.normal(450, 40, 24)


@pytest.mark.parametrize("codes", [np.repeat([0, 1], 12), np.tile([1, 2, 3], 8), RNG.integers(1, 3, 24)])
@pytest.mark.parametrize("values", [TIMES, TIMES.round(), (TIMES - 450) / 40])
def test_group_codes_as_a_sample_warn(codes, values):
    with pytest.warns(mt.MesWarning, match="y holds only a few small whole numbers.* group="):
        mt.mes(values, codes, "md")
    with pytest.warns(mt.MesWarning, match="x holds only"):
        mt.mes(codes, values, "md")


@pytest.mark.parametrize("seed", range(5))
def test_ratings_and_counts_are_no_group_codes(seed):
    rng = np.random.default_rng(seed)
    ratings, others = rng.integers(1, 6, (2, 30))
    for x, y in [
        (ratings, others),
        (ratings, rng.integers(1, 6, (4, 30)).mean(axis=0)),
        (rng.poisson(0.5, 30), rng.poisson(15, 30)),
    ]:
        assert mt.mes(x, y, "md").md == pytest.approx(x.mean() - y.mean())


@pytest.mark.parametrize("labels", [[0, 1], [False, True], ["No", "Yes"], ["negative", "positive"]])
def test_a_table_with_the_non_event_first(labels):
    table = pd.DataFrame([[90, 10], [70, 30]], pd.Index(labels, name="exposed"), pd.Index(labels, name="ill"))
    with pytest.warns(mt.MesWarning, match=rf"event=\({labels[1]!r}, {labels[1]!r}\)"):
        mt.mestab(table)
    result = mt.mestab(table, event=(labels[1], labels[1]))
    assert result.risk_ratio == pytest.approx(3)
    assert result.levels == {"exposed": labels[::-1], "ill": labels[::-1]}
    assert result.apa("risk_ratio", label=True).startswith(f"risk of ill = {labels[1]} in exposed = {labels[1]}")
    assert mt.mestab(table, event=(labels[0], labels[0])).risk_ratio == pytest.approx(9 / 7)
    assert mt.mestab(table.iloc[::-1, ::-1]).risk_ratio == pytest.approx(3)
    with pytest.raises(ValueError, match="event must name a level of 'ill'"):
        mt.mestab(table, event=(labels[1], "dead"))


def test_margins_without_labels_warn():
    with pytest.warns(mt.MesWarning, match="totals of the others"):
        mt.mestab([[10, 5, 15], [3, 12, 15], [13, 17, 30]])


def test_fractional_counts():
    table = [[2.5, 10.5], [8.5, 3.25]]
    with pytest.warns(mt.MesWarning, match="fractional counts"):
        assert mt.mestab(table).n == 24.75
    assert mt.mestab(table, compat="1.6").odds_ratio == pytest.approx(2.5 * 3.25 / (10.5 * 8.5))
    for options in ({"n_boot": 1000}, {"ci": "jackknife"}):
        with pytest.raises(ValueError, match="cannot be resampled"):
            mt.mestab(table, **options)


@pytest.mark.parametrize("options", [{}, {"ci": "recommended"}, {"ci": "bca", "n_boot": 1000, "rng": 1}])
def test_empty_rows_and_columns_play_no_part(options):
    table = np.array([[10, 5, 7], [3, 12, 9], [4, 4, 15]])
    result, expected = (mt.mestab(each, **options) for each in (np.pad(table, ((1, 0), (0, 2))), table))
    assert_allclose(numbers(result), numbers(expected))
    assert (result.chi2, result.df, result.p) == (expected.chi2, 4, expected.p)


def test_a_measure_that_the_design_lacks_says_so():
    with pytest.warns(mt.MesWarning, match="'omega2' is not defined for this design.*'partialepsilon2'"):
        mt.mes2way("y", ["week", "sex"], ["omega2", "eta2"], is_dep=["sex"], data=RISE.assign(y=Y))


def test_paired_rbcorr_points_to_signedrankr():
    with pytest.warns(mt.MesWarning, match="signedrankr"):
        mt.mes(POST, PRE, "rbcorr", is_dep=True)


def run(capsys, file, words):
    assert main([words.split()[0], str(file), *words.split()[1:], "--format", "csv"]) == 0
    return capsys.readouterr()


@pytest.mark.parametrize(
    "words",
    [
        "mes --x rt_post --y rt_pre --is-dep",
        "mes --x iq --group sex --by group",
        "mes1way --x iq --group group --subject subject --aggregate mean",
        "mes2way --x iq --group group sex --c-weight pairwise --compare sex --levels sex male female",
        "mestab --rows group --columns sex",
    ],
)
def test_the_command_finds_columns_in_another_letter_case(words, tmp_path, capsys):
    STUDY.to_csv(tmp_path / "lower.csv", index=False)
    STUDY.rename(columns=str.upper).to_csv(tmp_path / "upper.csv", index=False)
    lower, upper = (run(capsys, tmp_path / name, words) for name in ("lower.csv", "upper.csv"))
    assert (upper.out.lower(), upper.err) == (lower.out.lower(), "")


@pytest.mark.parametrize("words", ["mes1way --x iq --group group", "mestab --rows group --columns sex"])
def test_the_command_names_labels_in_mixed_case(words, tmp_path, capsys):
    STUDY.assign(group=STUDY.group.where(STUDY.index % 2 == 0, STUDY.group.str.title())).to_csv(tmp_path / "a.csv")
    warning = run(capsys, tmp_path / "a.csv", words).err
    assert all(text in warning for text in ("warning", "'control'", "'Control'"))


def test_the_command_takes_the_event(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("exposed,ill\n" + "0,0\n" * 9 + "0,1\n" + "1,0\n" * 7 + "1,1\n" * 3)
    assert "--event 1 1" in run(capsys, tmp_path / "a.csv", "mestab --rows exposed --columns ill").err
    printed = run(capsys, tmp_path / "a.csv", "mestab --rows exposed --columns ill --event 1 1")
    assert printed.err == ""
    line = next(line for line in printed.out.splitlines() if line.startswith("risk_ratio"))
    assert float(line.split(",")[2]) == pytest.approx(3)


def test_the_two_halves_of_a_multiindex_are_matched_by_what_varies():
    columns = pd.MultiIndex.from_product([["pre", "post"], ["Cz", "Pz"], [0, 1]], names=["when", "channel", "time"])
    wide = pd.DataFrame(np.add.outer([0, 1, 5], [10, 20, 30, 40, 11, 22, 33, 44]), columns=columns)
    wide += np.outer([1, -1, 0], range(8))
    assert_allclose(mt.mes(wide[["post"]], wide[["pre"]].iloc[:, ::-1], "md").md, [1, 2, 3, 4])
    assert_allclose(mt.mes(wide["post"]["Cz"], wide["pre"]["Cz"][[1, 0]].rename(columns=str), "md").md, [1, 2])
    with pytest.raises(ValueError, match=r"only x has outcome \('Pz', 1\)"):
        mt.mes(wide[["post"]], wide[["pre"]].iloc[:, :3], "md")


def test_outcomes_in_another_letter_case_are_the_same():
    x = STUDY[["iq", "impulse"]]
    assert_allclose(mt.mes(x + 1, x.rename(columns=str.upper).iloc[:, ::-1], "md").md, 1)


@pytest.mark.parametrize("respelled", [lambda label: str(ord(label)), lambda label: f"{ord(label)} "])
def test_rows_whose_labels_differ_only_in_type_warn(respelled):
    with pytest.warns(mt.MesWarning, match="row 0 is '100 ?' in one and 97 in the other"):
        mt.mes(POST.rename(respelled), PRE.rename(ord), "md", is_dep=True)
    assert PAIRINGS["mes"](POST.sort_index().rename(respelled), PRE.rename(ord)) == pytest.approx(DZ)


def test_a_group_along_an_outcome_dimension_is_refused():
    x = xr.DataArray(np.arange(16.0).reshape(4, 4), {"cue": list("aabb")}, ["subject", "cue"])
    with pytest.raises(ValueError, match=r"group runs along 'cue'.* stack"):
        mt.mes(x, esm="md", group=x.cue)


def test_levels_of_the_index_are_named_like_columns():
    indexed = STUDY.set_index(["subject", "sex"])
    assert str(mt.mes("iq", esm="md", group="Sex", data=indexed)) == str(
        mt.mes("iq", esm="md", group="sex", data=STUDY)
    )
    assert "sex" not in indexed


def test_numbers_that_differ_by_rounding_look_alike():
    with pytest.warns(mt.MesWarning, match=r"rounding count as different: 0\.30000000000000004, 0\.3 of 'group'"):
        mt.mes1way(Y, "eta2", group=np.repeat([0.1 + 0.2, 0.3, 1], 4))


def test_companions_of_labelled_numbers_follow_their_labels():
    values = pd.Series({"a": 2.0, "b": 3.0})
    assert_allclose(mt.ncpci(values, "t", pd.Series({"b": 20, "a": 10})), mt.ncpci([2, 3], "t", [10, 20]))
    risks = {"b": 0.5, "a": 0.1}
    assert_allclose(mt.convert(values, "odds_ratio", "risk_ratio", base_risk=risks), [2 / 1.1, 3 / 2])


def test_a_label_says_which_outcome():
    result = mt.mes("iq", esm="md", group="sex", by=["group", "block"], data=STUDY.assign(block=STUDY.index // 2 % 2))
    assert result.sel(group="control").apa(label=True).startswith("female − male, group = control, block = 0: ")


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (["pass", "fail"], ["fail", "pass"]),
        (["Pass", "Fail"], ["fail", "pass"]),
        (["pass", "fail"], ["retry", "pass"]),
        ([2, 1], ["1", "2"]),
        ([1, 0], [False, True]),
        (["yes", "no"], ["no", "yes"]),
    ],
)
def test_a_paired_table_is_matched_by_label(rows, columns):
    """12 of 71 subjects lost the event, and 4 gained it."""
    table = pd.DataFrame([[12, 30], [25, 4]], rows, columns)
    result = mt.mestab(table, is_dep=True)
    assert (result.odds_ratio, result.risk_difference) == pytest.approx((3, 8 / 71))
    with pytest.raises(ValueError, match="event must name one level twice"):
        mt.mestab(table, is_dep=True, event=(rows[0], columns[0]))


def test_a_paired_table_warns_of_how_it_is_read():
    table = pd.DataFrame([[4, 25], [30, 12]], pd.Index(["no", "yes"], name="pre"), pd.Index(["yes", "no"], name="post"))
    with pytest.warns(mt.MesWarning, match=r"pre = no against that of post = no.*event=\('yes', 'yes'\)"):
        assert mt.mestab(table, is_dep=True).odds_ratio == pytest.approx(1 / 3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_paired_crosstab_may_lack_a_level(sign):
    table = pd.crosstab(*[pd.Series([True] * 10), pd.Series([True] * 7 + [False] * 3)][::sign])
    result = mt.mestab(table, esm="risk_difference", is_dep=True, event=(True, True))
    assert result.risk_difference == pytest.approx(0.3 * sign)


@pytest.mark.parametrize("sort", [False, True])
@pytest.mark.parametrize(("low", "high"), [(0, 1), (0, 5), (3, 900), (-2, 5), (0, 10**9)])
def test_whole_numbers_are_coded_as_by_pandas(low, high, sort):
    vector = pd.Series(np.random.default_rng(1).integers(low, high, 200))
    for found, expected in zip(_factorized(vector, sort=sort), pd.factorize(vector, sort=sort), strict=True):
        assert found.tolist() == expected.tolist()
