"""Treatment models."""

from dtrkit_plugins.propensity.doses import Gamma, Normal
from dtrkit_plugins.propensity.known import Known
from dtrkit_plugins.propensity.multinomial import Multinomial
from dtrkit_plugins.propensity.ordinal import Ordinal

MODELS = (Multinomial, Known, Ordinal, Normal, Gamma)
