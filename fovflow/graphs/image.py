"""The preset `image`."""

from fovflow.core.stage import Stage
from fovflow.stages.coding.quadtree import Quadtree
from fovflow.stages.fixation.selector import Given
from fovflow.stages.quantization.deadzone import DeadZone
from fovflow.stages.quantization.shift import Shift
from fovflow.stages.transform.colour import Opponent, ReversibleColour
from fovflow.stages.transform.dwt import Dwt, IntegerDwt
from fovflow.stages.weighting.fovea import FoveaWeights


def image(lossless: bool = False) -> Stage:
    """The default for stills."""
    weights = FoveaWeights(0, 20, 0.25, 0.11)
    if lossless:
        return Given() >> ReversibleColour() >> IntegerDwt() >> weights >> Shift() >> Quadtree()
    transform = Opponent() >> Dwt("bior6.8", 6)
    return Given() >> transform >> weights >> DeadZone(stop=False) >> Quadtree()
