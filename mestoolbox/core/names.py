"""The names of measures and methods, for an editor to offer. Any string passes, since other spellings work too."""

from collections.abc import Sequence
from typing import Literal, TypeAlias, TypeVar

_Name = TypeVar("_Name")
Names: TypeAlias = _Name | str | Sequence[_Name | str]

# fmt: off
SampleMeasure: TypeAlias = Literal[
    "md", "hedgesg", "cohensd", "glassdelta", "mdbysd", "drm", "robustd", "mediandiff", "requiv", "cles", "U1", "U3",
    "auroc", "cliffsdelta", "rbcorr", "signedrankr", "tailratio", "g1", "U3_1",
]
VarianceMeasure: TypeAlias = Literal[
    "eta2", "partialeta2", "generalizedeta2", "omega2", "partialomega2", "epsilon2", "partialepsilon2", "cohensf",
]
AnovaMeasure: TypeAlias = Literal[VarianceMeasure, "psi", "g_psi"]
OneWayMeasure: TypeAlias = Literal[AnovaMeasure, "psibysd", "rankepsilon2", "kendallw"]
TableMeasure: TypeAlias = Literal[
    "risk_difference", "risk_ratio", "odds_ratio", "phi", "cramer_v", "base_rate", "sensitivity", "specificity",
    "pos_predict_value", "neg_predict_value", "success_treat", "success_ctrl", "cohensw", "cohensh",
]
ReportedMeasure: TypeAlias = Literal[
    "cohensd", "hedgesg", "requiv", "g1", "mdbysd", "drm", "partialeta2", "partialepsilon2", "partialomega2",
    "cohensf", "cramer_v", "cohensw",
]
ConvertibleMeasure: TypeAlias = Literal[
    "cohensd", "hedgesg", "requiv", "auroc", "cles", "cliffsdelta", "odds_ratio", "risk_ratio", "partialeta2",
    "cohensf",
]
BootstrapMethod: TypeAlias = Literal["percentile", "bca", "basic", "normal", "studentized"]
IntervalMethod: TypeAlias = Literal[
    "recommended", "approximate", "exact", "bonett", "welch", "delong", "score", "jackknife", "guarded",
    BootstrapMethod,
]
# fmt: on
