"""Memes: short local searches that run from many starts at once."""

from functools import cache

from mindgrid._errors import JobError
from mindgrid._search.extensions import Extensions
from mindgrid._search.memes.run import Meme

_MEMES = Extensions(
    "meme",
    {
        "nelder-mead": "mindgrid._search.memes.nelder_mead:nelder_mead",
        "hooke-jeeves": "mindgrid._search.memes.hooke_jeeves:hooke_jeeves",
        "hypersphere": "mindgrid._search.memes.random_search:hypersphere",
        "monte-carlo": "mindgrid._search.memes.random_search:monte_carlo",
    },
)


@cache
def meme_named(name: str) -> Meme:
    meme = _MEMES.load(name)
    if not callable(meme):
        raise JobError(f"the plugin for meme {name!r} points at {meme!r}; point it at a generator function")
    return meme
