"""The pinned files: where each comes from, and where it is kept."""

import os
from pathlib import Path
from urllib.parse import quote

from trilevel.support import places

GITHUB = "https://raw.githubusercontent.com"
JUICE = "upstream/orange_juice.rda"
# By repository and commit: our name for a file, then its path there and its SHA-256.
PINNED = {
    "shadgriffin/FunWithEconometricsInR/e4390cd8ba10272e46b938544469e2a1f56bf0e5": {
        "fred/TOTALSA.csv": (
            "TOTALSA.csv",
            "c27feb28df5acaade3ffc724d3de6baae2af17664afeff45abeffa8a021a6502",
        ),
    },
    "kylewu12/PSTAT-174/a814c5123be0b81b0d8a21bd133705a68d2b6f04": {
        "fred/DAUTOSAAR.csv": (
            "DAUTOSAAR.csv",
            "0908581bc0209ecdf6316c82c6853831f8ef670bb69ec431d405d836f14082e7",
        ),
    },
    "SymmetricSymplectic/AsApAnalytics/92c27460f7925b1cbe604ac1f21f91f7c31b525d": {
        "upstream/wholesale.csv": (
            "DATA/wholesale.csv",
            "6938b54f9448740dcd9ddb733567441e61377abcfa38e90a64a5f536d693ebea",
        ),
    },
    "JonathanBechtel/time-series-ensembles/cf81f944d963d059c3fb36e99c828e34ecd13e4a": {
        "upstream/car_parts.tsf": (
            "data/car_parts_dataset_with_missing_values.tsf",
            "818470cd0a65679b38b48a20e4d916d11fbd2ccbf7f5f9d8d97093dd6c784600",
        ),
    },
    "cran/bayesm/6d41749f32eb473cbdd03b09e7635d5f5754e368": {
        JUICE: (
            "data/orangeJuice.rda",
            "4418b33f320a1e91124e934d4c7e3e978812e9c60b6924037447ffc44cf71855",
        ),
    },
    "jrcinco/supply-chain-shipment-price-data/3d12aa307c4fcfa19df7dfbfa2f277db9132c557": {
        "lead_times/scms.csv": (
            "SCMS_Delivery_History_Dataset.csv",
            "918b992dd3e8d4b64d2a727b2c4ea607603d0c58f19484e73f7b78528c6a8673",
        ),
    },
    "teodor-georgiev/vn2-opus/44694f491377c2316bf9bf2361550bd171917498": {
        "vn2/sales.csv": (
            "Data/Week 0 - 2024-04-08 - Sales.csv",
            "f4efc978498832f47d596b7242f79a297b3ad711c23cc55e75ac17cdbb472561",
        ),
        "vn2/in_stock.csv": (
            "Data/Week 0 - In Stock.csv",
            "28e8334173ccdfc82f21637acfeb459e1cf4d6510fe45885415579fbce4ae41e",
        ),
        "vn2/master.csv": (
            "Data/Week 0 - Master.csv",
            "c76450944d995efd38623b7d7f31e87ed2e7f30aee312af68a106c00a89f8bb1",
        ),
        "vn2/initial_state.csv": (
            "Data/Week 0 - 2024-04-08 - Initial State.csv",
            "b561e17a956d559a7b966fd08fee954d55be52032670e7acaef5f2e3beefbba2",
        ),
        "vn2/sealed/sales_to_week_8.csv": (
            "Data/Week 8 - 2024-06-03 - Sales.csv",
            "4317c9deb19e568fa01ae0459156b73d217c3f94f355eb084a71c027de7af934",
        ),
    },
}


def pinned_files() -> list[dict[str, str]]:
    return [
        {"file": name, "url": f"{GITHUB}/{commit}/{quote(path)}", "sha256": sha256}
        for commit, files in PINNED.items()
        for name, (path, sha256) in files.items()
    ]


def data_folder() -> Path:
    """It holds the paper's series, and a folder for each other data set."""
    return Path(os.environ.get("TRILEVEL_DATA") or places.DOWNLOADS)


def find(name: str) -> Path | None:
    """A file such as "vn2/sales.csv": in the data folder, beside it, or among the downloads."""
    homes = data_folder(), data_folder().parent, places.DOWNLOADS
    return next((home / name for home in homes if (home / name).is_file()), None)
