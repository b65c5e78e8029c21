"""What every table of a config has in common."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from .errors import suggest

Positive = Annotated[float, Field(gt=0)]
Whole = BeforeValidator(lambda x: int(x) if isinstance(x, float) and x.is_integer() else x)
Count = Annotated[int, Field(ge=1), Whole]  # so that 1e6 periods can be written that way


class Options(BaseModel):
    """A table whose keys are all known, and whose values have the right type as written."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def plain_name(name: str) -> str:
    """A name as people type it, in the spelling that the code compares."""
    return name.strip().lower().replace("_", "-").replace(" ", "-")


def one_of(*names: str) -> Any:
    """A validator for one of `names`, in any letter case."""

    def choose(value: Any) -> str:
        name = plain_name(str(value))
        if name not in names:
            raise ValueError(f"'{value}' is not known. {suggest(name, names)}")
        return name

    return BeforeValidator(choose)
