"""Arguments as a ported line passes them: `[]` for a default, and text as `scipy.io.loadmat` returns it."""

import numpy as np

# Only the toolbox's own options. An empty `levels` or `subject` is more likely a slip, and stays an error.
_EMPTY_MEANS_DEFAULT = frozenset(
    {"group", "is_dep", "miss_val", "n_boot", "conf_level", "c_weight", "t_denom", "f_name", "do_data_plot"}
    | {"exact_ci", "roc_t_boot", "tr_cutoff", "tr_meth", "do_plot", "prec", "do_animate"}
)
HOLD_TEXT = frozenset({"esm", "f_name", "f_type", "miss_val", "t_denom", "tr_meth"})


def asks_for_default(name: str, value: object) -> bool:
    if name not in _EMPTY_MEANS_DEFAULT:
        return False
    return value.size == 0 if isinstance(value, np.ndarray) else isinstance(value, list | tuple) and not value


def as_text(value: object) -> object:
    """A character array or a cell array of them as a string, or a list if there are several. All else as it is."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "UO":
        return value
    texts = [as_text(cell) for cell in value.flat]
    if value.dtype.kind == "U":
        # The rows of a character matrix are padded with blanks.
        texts = [str(text).rstrip() for text in texts]
    return texts[0] if len(texts) == 1 else texts
