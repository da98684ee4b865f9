"""What the results of jobs, comparisons and sweeps have in common."""

from pydantic import BaseModel

from mimoloop.errors import InputError
from mimoloop_report.errors import OptionError
from mimoloop_report.scale import Json
from mimoloop_report.views import View

REQUEST = "What was asked, with a matrix or a file reduced to its shape and name."
_MATRICES = {"covariances", "precoders", "subband_covariances", "average"}


class Shown(View, BaseModel):
    @property
    def id(self) -> str | None:
        """Only a result that the SDK fetched from a server has one."""
        return None

    def _json(self, *, matrices: bool = False) -> Json:
        return self.model_dump(mode="json", exclude=None if matrices else _MATRICES)

    def _refusal(self, error: OptionError) -> Exception:
        return InputError(error.field, error.cause)
