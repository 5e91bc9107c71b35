"""Work out each slow, pure fit once, however many tests and processes ask for it."""

import hashlib
import os
import pickle

from kdthresh._method import search
from kdthresh._picture.outline import fit
from kdthresh._picture.preparation import probe_statistics
from kdthresh._volume.look import survey

FITS = ((search, "fit_density"), (search, "rank"), (probe_statistics, "find_interpretations"))


def share_fits(patch, folder):
    for module, name in FITS:
        patch.setattr(module, name, _shared(getattr(module, name), folder))
    patch.setattr(survey, "find_outlines", _shared(_outlines, folder))


def _outlines(*arguments):
    outlines = fit.find_outlines(*arguments)
    outlines.finding()  # Most of the work is only done on demand.
    return outlines


def _shared(work, folder):
    def shared(*arguments):
        if os.environ.get("PYTEST_CURRENT_TEST", "").startswith("tests/method"):
            return work(*arguments)  # these test that the fits repeat
        key = hashlib.sha1(pickle.dumps(arguments)).hexdigest()
        if (path := folder / f"{work.__name__}-{key}").exists():
            return pickle.loads(path.read_bytes())
        outcome = work(*arguments)
        own = path.with_suffix(f".{os.getpid()}-{id(outcome)}")
        own.write_bytes(pickle.dumps(outcome))
        own.replace(path)
        return outcome

    return shared
