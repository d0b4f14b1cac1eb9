"""A record of equally long arrays that can be sliced as one."""

import dataclasses
from typing import Any, Self


@dataclasses.dataclass(frozen=True, eq=False)
class Columns:
    """Base of the model's records. Indexing one indexes every field."""

    def __getitem__(self, index: Any) -> Self:
        return type(self)(**{name: column[index] for name, column in vars(self).items()})

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))
