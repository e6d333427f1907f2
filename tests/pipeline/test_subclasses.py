"""Kinds that users add by subclassing ours."""

from pathlib import Path

import pytest
from support.studies import small

import pipeline
import resamplers as rs
from pipeline._user.modules import find
from resamplers._inference.method import Method

# The manual of release 1.0 taught this way to add a scheme.
SIGN_FLIP = (Path(__file__).parents[1] / "fixtures" / "release-1.0" / "sign_flip.py").read_text()


@pytest.fixture(autouse=True)
def forgotten_afterwards():
    yield
    Method.kinds.pop("sign_flip", None)


def run(source, client, **options):
    Path("sign_flip.py").write_text(source)
    study = small(methods=[find("sign_flip.py:SignFlip")()], statistics=["mean"], dgps=["arma"], n=[20], replications=4)
    return pipeline.run(study, client=client, **options).compute()


def test_an_edited_scheme_is_refused_and_then_recomputed_with_its_new_code(client):
    before, doubled = run(SIGN_FLIP, client), SIGN_FLIP.replace("tile[t] = where", "tile[t] = 2.0 * where")
    assert (run(SIGN_FLIP.replace("# the row", "# The row"), client, replications=5).status == 1).all()
    with pytest.raises(pipeline.InputError, match=r"(?s)the source of method sign_flip.*recompute"):
        run(doubled, client, replications=6)
    after = run(doubled, client, recompute=True).isel(replication=slice(4))
    assert after.boot_sd.values == pytest.approx(2 * before.boot_sd.values)


@pytest.mark.slow
def test_a_scheme_that_the_store_has_no_fingerprint_of_is_judged_by_its_results(client):
    import zarr

    run(SIGN_FLIP, client)
    del zarr.open_group("small.zarr").attrs["fingerprints"]  # as release 1.0 left it
    with pytest.raises(pipeline.InputError, match="the source of method sign_flip"):
        run(SIGN_FLIP.replace("coin == 0", "coin == 1"), client, replications=6)
    assert (run(SIGN_FLIP, client, replications=6).status == 1).all()


def test_a_subclass_without_a_kind_of_its_own_is_not_run_as_its_parent():
    class Mammen(rs.Wild):
        weights: str = "mammen"

    with pytest.raises(pipeline.InputError, match="Give it a `kind` of its own"):
        pipeline.Study(**small(methods=[Mammen(order=1)]))
