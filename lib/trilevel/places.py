"""Where the project's own files are, in a checkout or in an installed copy."""

from pathlib import Path

from platformdirs import user_cache_path

_PACKAGE = Path(__file__).parent
_INSTALLED = (_PACKAGE / "bundled").is_dir()
_ROOT = _PACKAGE / "bundled" if _INSTALLED else _PACKAGE.parents[1]

NOTEBOOKS = _ROOT / "notebooks"
SERIES_LIST = _ROOT / "data" / "series.csv"
EXAMPLES = _ROOT / "data" / "examples"
DOWNLOADS = user_cache_path("trilevel") / "fred" if _INSTALLED else _ROOT / "data" / "cache"
