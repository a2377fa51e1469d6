"""`BlockFit`: the `Fit` of a model whose rows fall into blocks that share few parameters or none."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .declaring.matrix import is_sequence
from .errors import check_choice, unknown
from .fit import Fit, parts_of, series_of, square_of, warn_of_doubts
from .maximising.blocks import PreparedBlocks
from .maximising.maxima import Status
from .maximising.starts import users_start
from .model import Model
from .result.blocks import BlockEstimates

if TYPE_CHECKING:
    import pandas as pd


class BlockFit(Fit):
    estimates: BlockEstimates

    @property
    def params(self) -> pd.Series:
        values = (part.maxima.parameters.value[0] for part in self.estimates.parts)
        return series_of(self.model, self.estimates.by_parameter(values), "estimate")

    @property
    def bse(self) -> pd.Series:
        return series_of(
            self.model, self.estimates.by_parameter(part.parameters.se for part in self.estimates.parts), "se"
        )

    def cov_params(self) -> pd.DataFrame:
        known = np.where(self.estimates.status <= Status.FIXED, 0.0, np.nan)
        covariance = self.estimates.covariance_across()
        covariance += known
        covariance += known[:, None]
        for places, part in zip(self.estimates.places, parts_of(self)):
            covariance[np.ix_(places, places)] = part.cov_params()
        return square_of(self.model, covariance)

    def corr_params(self) -> pd.DataFrame:
        se = self.bse.to_numpy()
        with np.errstate(invalid="ignore"):
            return square_of(self.model, self.cov_params().to_numpy() / se / se[:, None])

    def conf_int(
        self, alpha: float = 0.05, method: str | None = None, names: Iterable[str] | None = None
    ) -> pd.DataFrame:
        import pandas as pd

        wanted: list[Any] = list(self.model.parameters if names is None else names if is_sequence(names) else [names])
        piece_of, parts = self.estimates.prepared.piece_of, parts_of(self)
        by_piece: dict[int, list[str]] = {} if wanted else {0: []}
        for name in dict.fromkeys(wanted):
            if name not in piece_of:
                raise unknown("parameter", name, self.model.parameters)
            by_piece.setdefault(piece_of[name], []).append(name)
        return pd.concat([parts[i].conf_int(alpha, method, own) for i, own in by_piece.items()]).loc[wanted]

    @property
    def converged(self) -> bool:
        return all(part.converged for part in parts_of(self))

    @property
    def llf(self) -> float:
        return sum(part.llf for part in parts_of(self))

    @property
    def deviance(self) -> float:
        return sum(part.deviance for part in parts_of(self))


def fitted_by_blocks(
    model: Model, counts: Any, released: Any, start_params: Any, bounded: bool, information: str
) -> Fit:
    check_choice("information", information, ("observed", "expected"))
    prepared = model.prepared
    assert isinstance(prepared, PreparedBlocks)
    data = prepared.layout.read(counts, released)
    given = {} if start_params is None else prepared.space.values_of(start_params, "start_params")
    given = {prepared.space.aliases.get(name, name): value for name, value in given.items()}
    starts = []
    for piece in prepared.pieces:
        problem, own = piece.prepared.problem(bounded), piece.share_of(data)
        values = {name: given[name] for name in problem.space.names if name in given}
        starts.append(users_start(problem, problem.starts, own, values) if values else None)
    fit = BlockFit(model, BlockEstimates(prepared, data, starts, bounded, information))
    warn_of_doubts(fit)
    return fit
