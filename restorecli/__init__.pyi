from restorecli.api import AdaptivePrior as AdaptivePrior
from restorecli.api import Noise as Noise
from restorecli.api import Operator as Operator
from restorecli.api import Potential as Potential
from restorecli.api import Result as Result
from restorecli.api import Space as Space
from restorecli.api import register_noise as register_noise
from restorecli.api import register_operator as register_operator
from restorecli.api import register_potential as register_potential
from restorecli.api import restore as restore
from restorecli.errors import PictureError as PictureError
from restorecli.errors import RecipeError as RecipeError
from restorecli.errors import RestoreError as RestoreError

__version__: str
