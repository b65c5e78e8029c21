"""A starting guess for an exchange economy, from the same economy without risk."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from .assets import Asset, Bond
from .life_cycle import clearing_price

if TYPE_CHECKING:
    from .olg import ExchangeOLG


class RisklessStart:
    """The steady state at mean endowments and dividends, where all assets earn the same.

    Savers hold the trees in proportion to their savings, and bonds make up the difference.

    Attributes
    ----------
    holdings
        By asset name, for each trading age.
    share
        The holding of all trees that is worth one age's mean income.
    payoffs, tree_prices
        By shock. A tree's price moves in proportion to total income.
    """

    def __init__(self, economy: ExchangeOLG) -> None:
        chances, trees = economy.chain.stationary, economy.trees
        income = chances @ economy.endowments
        dividends = {tree.name: float(chances @ tree.terms["dividend"]) for tree in trees}
        fruit = sum(dividends.values())
        bonds = [asset for asset in economy.assets if isinstance(asset, Bond)]
        lowest = sum((economy.lower[bond.name] for bond in bonds), np.zeros(economy.ages - 1))

        def forest(price: float) -> float:
            """What all trees pay, dividend included."""
            return fruit / (1 - price) if trees else 0.0

        price = clearing_price(
            lambda price: economy.plan(income, price, lowest).savings.sum() - forest(price),
            economy.ages,
            1 - 1e-9 if trees else np.inf,
        )
        self.plan = economy.plan(income, price, lowest)
        self.share = min(1.0, economy.income / forest(price)) if trees else 1.0

        savings = self.plan.savings
        shares = np.maximum(savings, 0) / np.maximum(savings, 0).sum()
        self.holdings = {asset.name: asset.supply * shares for asset in economy.assets}
        for bond in bonds:
            self.holdings[bond.name] = (savings - shares * forest(price)) / len(bonds)

        goods = economy.endowments.sum(1) + sum(tree.terms["dividend"] for tree in trees)
        self.tree_prices = [
            {name: level * price * paid / (1 - price) for name, paid in dividends.items()}
            for level in goods / (chances @ goods)
        ]
        self.payoffs = np.array([self._payoffs(economy, z) for z in range(len(chances))])
        worth = price * chances @ self.payoffs
        self.prices = {asset.name: float(q) for asset, q in zip(economy.assets, worth)}
        for asset in (asset for asset in economy.assets if self.prices[asset.name] <= 0):
            around = [prices[str(asset.tree)] for prices in self.tree_prices]
            raise InputError(
                f"The asset '{asset.name}' pays nothing while its tree's price is near "
                f"{min(around):.4g} to {max(around):.4g}. Move its strike into that range."
            )

    def _payoffs(self, economy: ExchangeOLG, shock: int) -> list[float]:
        def term(asset: Asset, key: str) -> float:
            value = np.asarray(asset.terms[key])
            return float(value[shock] if value.ndim else value)

        return economy.payoffs(term, lambda tree: self.tree_prices[shock][tree.name])
