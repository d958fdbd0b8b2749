"""What a package needs to add a meme or an algorithm. See docs/plugins.md."""

from mindgrid._search.memes.run import MemeRun
from mindgrid._search.protocol import Algorithm, Options, Start
from mindgrid._search.stepping import SteppedSearch, Steps, evaluate

__all__ = ["Algorithm", "MemeRun", "Options", "Start", "SteppedSearch", "Steps", "evaluate"]
