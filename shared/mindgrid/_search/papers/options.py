"""What the settings of several of the papers' algorithms have in common."""

from typing import Annotated, TypeAlias

from pydantic import BaseModel, Field

Stagnation: TypeAlias = Annotated[
    int | None, Field(ge=1, description="Stop after so many iterations without a better point; null: never.")
]


def require_at_most(options: BaseModel, part: str, whole: str) -> None:
    some, all_of_them = getattr(options, part), getattr(options, whole)
    if some > all_of_them:
        raise ValueError(
            f"{part} is {some}, but {whole} is only {all_of_them}; lower {part} or raise {whole}"
        )
