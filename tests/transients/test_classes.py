"""Which classes rule a kilonova out."""

import pandas as pd
import pytest

from gwhostdb.transients.classes import Meaning, meaning_of
from tests.support.making import GW170817

GFO = {"name": "K1", "ra": 197.45037, "dec": -23.38149, "discovered": "2017-08-17T23:31", "mag": 17.5}
EXAMPLES = {
    Meaning.RULES_OUT: (
        "SN Ia; SNIa; sn_ii; Ia; Type IIb; SN II-P; SN Ia-91T-like; SN Iax[02cx-like]; SN Ib/c; SLSN-I; SN Ic-BL; "
        "normal Ia; young SN II; SN Ia, not a kilonova; SN II at z = 0.03; SN Ia near peak; AGN; AGN or TDE; "
        "AGN flare; CV*; dwarf nova; M dwarf; Varstar; variable star; Impostor-SN; asteroid"
    ),
    Meaning.LEAVES_OPEN: "Kilonova; KN?; kilonova candidate; SN Ia?; likely AGN; GRB afterglow; ?; -; other",
    Meaning.NOT_UNDERSTOOD: (
        "in progress; SNR too low; I think so; in queue; SN ruled out; AGN excluded; star-forming host; "
        "IC 4197 host; not a SN; SN or kilonova; no star; stellar mass 1e10"
    ),
}


@pytest.mark.parametrize("meaning", Meaning)
def test_what_each_text_means(meaning):
    assert [text for text in EXAMPLES[meaning].split("; ") if meaning_of(text) is not meaning] == []


def test_the_classes_that_surveys_use_are_understood():
    classes = (
        "SN; SN I; SN Ia-91bg-like; SN Ia-CSM; SN Ia-pec; SN Ia-SC; SN Ib; SN Ibn; SN Ic; SN Icn; SN II-pec; SN IIL; "
        "SN IIP; SN IIn; SN IIn-pec; SNIbc; SLSN-II; TDE; LBV; LRN; ILRT; Nova; CV; QSO; Galaxy; Afterglow"
    )
    assert [text for text in classes.split("; ") if meaning_of(text) is Meaning.NOT_UNDERSTOOD] == []


def test_every_class_of_the_real_surveys_is_understood(data):
    columns = {
        "transients/tns_to_2019-08.csv": "Obj. Type",
        "transients/ztf_bts_explorer.csv": "type",
        "lightcurves/yse_objects.csv": "type",
        "campaigns/des_transients.csv": "type",
    }
    classes = pd.concat([pd.read_csv(data / path, usecols=[name])[name] for path, name in columns.items()])
    assert [text for text in set(classes.dropna()) if meaning_of(text) is Meaning.NOT_UNDERSTOOD] == []


def test_a_remark_in_place_of_a_class_has_no_effect_and_the_user_is_told(demo_store):
    plain, remarked, classed = (
        demo_store.rank(GW170817, [GFO | {"type": text}], model="kilonova")
        for text in (None, "in progress", "young SN II")
    )
    assert remarked["odds"][0] == plain["odds"][0] == pytest.approx(100 * classed["odds"][0])
    assert "is not one that we know, so it has no effect: 'in progress'" in str(remarked.summary)
    assert "not one that we know" not in str(classed.summary)
