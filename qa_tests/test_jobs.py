"""What a job can ask of classical_geotech."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openquake.commonlib import datastore, readinput
from openquake.hazardlib import valid
from openquake.hazardlib.contexts import ContextMaker
from openquake.hazardlib.gsim.chiou_youngs_2014 import ChiouYoungs2014

from oq_geotech.hazard import exceedance
from qa_tests.jobs import ACTIVE, LEVELS, SITES, branch, run
from qa_tests.models import ARGUMENTS, MODELS, name_of

CB14 = "CampbellBozorgnia2014"
STRENGTH = {
    "yield_acceleration": None,
    "slope": [0.5, 0.0],
    "cohesion_mid": 0,
    "friction_mid": [35, 12],
    "saturation": 0,
    "dry_density": 1800,
    "slab_thickness": 2,
}
# Dry sand yields at sin(friction - slope) / cos(friction).
_FRICTION = np.radians(STRENGTH["friction_mid"])
STRENGTH_KY = np.sin(_FRICTION - np.arctan(STRENGTH["slope"])) / np.cos(_FRICTION)


def same(first, second):
    assert first.curves().max() > 0
    assert_allclose(first.curves(), second.curves(), rtol=2e-5)
    assert_allclose(first.failure(), second.failure(), rtol=2e-5)


def summed_by_hand(path, model, gsims, inputs, **options):
    """Annual rates from the engine's ruptures and GSIMs, without the calculator."""
    oq = readinput.get_oqparam(str(path))
    sitecol = readinput.get_site_collection(oq)
    sources = readinput.get_composite_source_model(oq).get_sources()
    mean, sigma = {}, {}
    for measure, gsim in gsims.items():
        maker = ContextMaker("*", [gsim], {"imtls": {measure: [0]}})
        ctx = maker.from_srcs(sources, sitecol)
        mean[measure], sigma[measure] = maker.get_mean_stds([ctx])[:2, 0, 0]
    inputs = {name: np.take(column, ctx.sids) for name, column in inputs.items()}
    chances = exceedance(
        model,
        LEVELS,
        mean=mean,
        sigma=sigma,
        inputs=inputs | {"mag": ctx.mag},
        truncation_level=3,
        **options,
    )
    return [ctx.occurrence_rate[ctx.sids == i] @ chances[ctx.sids == i] for i in (0, 1)]


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_every_model_runs(job, model):
    lines = [f"{k} = {v}" for k, v in ARGUMENTS.get(name_of(model), {}).items()]
    inputs = {
        "yield_acceleration": [0.1, 0.2],
        "liq_susc_cat": ["vh", "m"],
        "gwd": [0, 0],
    }
    result = job.run(
        branch(name_of(model), *lines, gsim=CB14),
        sites=inputs,
        levels={model.output: LEVELS},
    )
    gsims = dict.fromkeys(model.measures, valid.gsim(CB14))
    expected = summed_by_hand(job.folder / "job.ini", model, gsims, inputs)
    assert np.all(result.rates(model.output)[:, 0, 0] > 1e-5)
    assert_allclose(result.rates(model.output)[:, 0], expected, rtol=1e-4)


def test_a_gsim_for_each_measure_with_arguments(job):
    text = branch(
        "SaygiliRathje2008PGAPGVIa",
        'gsim.PGA = "ChiouYoungs2014"',
        'gsim.PGV = {ChiouYoungs2014 = {region = "JPN", sigma_mu_epsilon = 1.0}}',
        'gsim.IA = "CampbellBozorgnia2012"',
        "correlation.IA.PGA = 0.8",
        gsim=None,
    )
    result = job.run(text)
    gsims = {
        "PGA": ChiouYoungs2014(),
        "PGV": ChiouYoungs2014(region="JPN", sigma_mu_epsilon=1.0),
        "IA": valid.gsim("CampbellBozorgnia2012"),
    }
    [model] = [m for m in MODELS if name_of(m) == "SaygiliRathje2008PGAPGVIa"]
    expected = summed_by_hand(
        job.folder / "job.ini",
        model,
        gsims,
        {"yield_acceleration": SITES["yield_acceleration"]},
        correlation={("PGA", "IA"): 0.8},
    )
    assert_allclose(result.rates()[:, 0], expected, rtol=1e-4)


def test_a_conditional_gsim_and_a_quoted_period(job):
    conditional = branch(
        "Jibson2007PGAIa",
        "[Jibson2007PGAIa.gsim.ModifiableGMPE]",
        "gmpe.ChiouYoungs2014 = {}",
        "conditional_gmpe.IA.gmpe.MacedoEtAl2019SInter = {}",
        gsim=None,
    )
    quoted = branch(
        "BrayTravasarou2007",
        'gsim."SA(0.450)" = "SadighEtAl1997"',
        "period = 0.3",
        gsim=None,
    )
    plain = branch("BrayTravasarou2007", "period = 0.3", gsim="SadighEtAl1997")
    result = job.run(conditional, quoted, plain)
    assert np.all(result.rates()[:, 0, 0] > 1e-3)
    assert_array_equal(result.curves()[:, 1], result.curves()[:, 2])
    stored = result.read("full_lt").gsim_lt.branches
    assert list(stored[1].gsim.branch.gsims) == ["SA(0.45)"]


def test_a_gsim_table_travels_with_the_job(job, tmp_path_factory):
    table = Path(sys.prefix, "demos", "hazard", "GMPETablePSHA", "gmpe.hdf5")
    shutil.copy(table, job.folder)
    gsim = 'gsim = {GMPETable = {gmpe_table = "gmpe.hdf5"}}'
    result = job.run(branch("Jibson2007PGA", gsim, gsim=None))
    oq = readinput.get_oqparam(str(job.folder / "job.ini"))
    assert str(job.folder / "gmpe.hdf5") in readinput.get_input_files(oq)
    shutil.rmtree(job.folder)
    assert result.read("full_lt").get_num_paths() == 1
    exported = result.export("hcurves", tmp_path_factory.mktemp("out"))
    assert exported["hazard_curve-mean-Disp"].iloc[0, 3] > 0


def test_shaking_curves_are_the_engines(job):
    levels = {
        "PGA": LEVELS,
        "PGV": np.multiply(LEVELS, 100).tolist(),
        "SA(1.0)": LEVELS,
    }
    keys = {
        "horiz_comp_to_geom_mean": "true",
        "uniform_hazard_spectra": "true",
        "poes": 1e-3,
    }
    engine = job.run(
        "ChiouYoungs2014", levels=levels, calculation_mode="classical", **keys
    )
    lines = 'gsim.PGA = "ChiouYoungs2014"', f'gsim.IA = "{CB14}"'
    both = job.run(
        branch("Jibson2007PGAIa", *lines, gsim=None),
        levels={"Disp": LEVELS} | levels,
        **keys,
    )
    for measure in levels:
        assert_allclose(both.curves(measure), engine.curves(measure), rtol=1e-6)
    spectra = [r.export("uhs", job.folder)["hazard_uhs-mean"] for r in (both, engine)]
    assert list(spectra[0]) == list(spectra[1])
    assert_allclose(*spectra, rtol=1e-5)
    same(both, job.run(branch("Jibson2007PGAIa", *lines, gsim=None), **keys))


def test_branches_share_one_evaluation_of_their_gsim(job, monkeypatch):
    calls, compute = [], ChiouYoungs2014.compute
    monkeypatch.setattr(
        ChiouYoungs2014,
        "compute",
        lambda self, ctx, imts, *out: (
            calls.append(len(imts)) or compute(self, ctx, imts, *out)
        ),
    )
    names = "Jibson2007PGA", "HazusLandslide", "SaygiliRathje2008PGAPGV"
    together = job.run(*map(branch, names))
    assert calls == [2]
    for i, name in enumerate(names):
        assert_array_equal(
            together.curves()[:, i], job.run(branch(name)).curves()[:, 0]
        )


class TestSites:
    @pytest.mark.parametrize("alias", ["ky", "crit_accel"])
    def test_other_names_of_the_yield_acceleration(self, job, alias):
        same(job.run(), job.run(sites={"yield_acceleration": None, alias: [0.1, 0.2]}))

    @pytest.mark.parametrize("model", ["Jibson2007PGA", "HazusLandslide"])
    def test_strength_columns_with_no_cohesion(self, job, model):
        given = job.run(branch(model), sites={"yield_acceleration": STRENGTH_KY})
        same(job.run(branch(model), sites=STRENGTH), given)

    def test_cohesion_that_looks_like_kilopascals(self, job):
        result = job.run(sites=STRENGTH | {"cohesion_mid": 20})
        assert any("looks like kPa" in text for text in result.log)

    def test_site_factors(self, job):
        scaled = job.run(
            branch("Jibson2007PGA", "site_factors = {yield_acceleration = 0.8}")
        )
        same(scaled, job.run(sites={"yield_acceleration": [0.08, 0.16]}))
        dry = branch("Jibson2007PGA", "site_factors.saturation = 0")
        same(
            job.run(dry, sites=STRENGTH | {"saturation": 0.2}), job.run(sites=STRENGTH)
        )

    def test_landslide_categories(self, job):
        columns = {"yield_acceleration": 0.5, "landslide_susc_cat": ["IX", "7"]}
        hazus = branch("HazusLandslide")
        same(job.run(hazus, sites=columns), job.run(hazus))

    def test_points_take_the_nearest_row_of_the_site_model(self, job):
        path = job.write(sites=STRENGTH)
        path.write_text(path.read_text() + "sites = -64.78 -0.45\n")
        moved = {"lon": [-64.78], "lat": [-0.45], "yield_acceleration": STRENGTH_KY[1]}
        same(run(path), job.run(sites=moved))

    def test_a_region_without_sources_needs_no_columns(self, job):
        idle = branch("ChoRathje2022PGV", "period = 0.3")
        logic_tree = (
            '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">'
            '<logicTree logicTreeID="a">'
            '<logicTreeBranchSet uncertaintyType="sourceModel" branchSetID="b">'
            '<logicTreeBranch branchID="c"><uncertaintyModel>source_model.xml'
            "</uncertaintyModel><uncertaintyWeight>1</uncertaintyWeight></logicTreeBranch>"
            "</logicTreeBranchSet></logicTree></nrml>"
        )
        (job.folder / "sources.xml").write_text(logic_tree)
        keys = {
            "source_model_file": None,
            "source_model_logic_tree_file": "sources.xml",
        }
        same(
            job.run(regions={ACTIVE: [branch()], "Volcanic": [idle]}, **keys), job.run()
        )

    def test_site_model_in_xml(self, job):
        rows = "".join(
            f'<site lon="{lon}" lat="{lat}" vs30="760" vs30Type="measured" z1pt0="48" '
            f'ky="{ky}"/>'
            for lon, lat, ky in zip(SITES["lon"], SITES["lat"], [0.1, 0.2], strict=True)
        )
        (job.folder / "sites.xml").write_text(
            '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">'
            f"<siteModel>{rows}</siteModel></nrml>"
        )
        same(job.run(site_model_file="sites.xml"), job.run())

    @pytest.mark.parametrize(
        "keys", [{}, {"tiling": "true", "concurrent_tasks": 4}], ids=str
    )
    def test_many_sites_of_which_some_never_move(self, job, keys):
        sites = {
            "lon": np.linspace(-65, -62, 30),
            "lat": -0.2,
            "yield_acceleration": np.linspace(0.05, 0.3, 30),
        }
        result = job.run(sites=sites, **keys)
        assert 0 < np.count_nonzero(result.failure()) < 30
        same(result, job.run(sites=sites, max_sites_disagg=30))

    @pytest.mark.parametrize("few", [1, 10])
    def test_no_site_ever_moves(self, job, few):
        result = job.run(
            sites={"yield_acceleration": 9}, max_sites_disagg=few, poes=0.01
        )
        assert not result.curves().any() and not result.failure().any()


class TestOutputs:
    def test_failure_probability(self, job):
        result = job.run(
            (branch(), 0.75),
            (branch("HazusLandslide"), 0.25),
            sites={"custom_site_id": ["cut", "fill"]},
            investigation_time=50,
            quantiles=0.5,
        )
        tables = result.export("failure_probability", job.folder)
        kinds = "mean", "quantile-0.5", "rlz-000", "rlz-001"
        assert list(tables) == [f"failure_probability-{kind}" for kind in kinds]
        mean, _, rigid, hazus = tables.values()
        assert list(mean) == [
            "custom_site_id",
            "lon",
            "lat",
            "imt",
            "annual_rate",
            "poe",
        ]
        assert list(mean.custom_site_id) == ["cut", "fill"] and set(mean.imt) == {
            "Disp"
        }
        assert_allclose(hazus.annual_rate / rigid.annual_rate, [0.25, 0.15], rtol=1e-4)
        assert_allclose(mean.poe, 0.75 * rigid.poe + 0.25 * hazus.poe, rtol=1e-5)
        assert_allclose(rigid.poe, 1 - np.exp(-50 * rigid.annual_rate), rtol=1e-5)
        assert list(result.export("failure_probability/rlz-1", job.folder)) == [
            "failure_probability-rlz-1"
        ]

    def test_a_branch_has_no_say_in_a_measure_that_it_does_not_give(self, job):
        spread = [
            (branch("HazusLateralSpread", gsim=g), w)
            for g, w in [(CB14, 0.25), ("SadighEtAl1997", 0.75)]
        ]
        keys = {
            "sites": {"liq_susc_cat": "h", "gwd": 2},
            "quantiles": "0.1 0.5",
            "std": "true",
        }
        alone = job.run(*spread, levels={"LSD": LEVELS}, **keys)
        mixed = job.run(
            (branch("HazusSettlement"), 0.6),
            *[(text, 0.4 * weight) for text, weight in spread],
            levels={"Settle": LEVELS, "LSD": LEVELS},
            **keys,
        )
        assert_allclose(
            mixed.curves("LSD", "stats"), alone.curves("LSD", "stats"), rtol=1e-5
        )
        assert_allclose(
            mixed.failure("stats")[..., 1:], alone.failure("stats"), rtol=1e-5
        )
        assert_allclose(
            mixed.curves("Settle", "stats")[:, 0], mixed.curves("Settle")[:, 0]
        )

    def test_rates_by_source(self, job):
        result = job.run(disagg_by_src="true", use_rates="true")
        by_source = result.read("mean_rates_by_src/array")
        assert_allclose(by_source[:, 0, :, 0], result.rates()[:, 0], rtol=1e-4)

    def test_minimum_intensity_changes_nothing(self, job):
        same(job.run(minimum_intensity=0.3), job.run())

    def test_a_later_format_is_refused(self, job):
        result = job.run()
        with datastore.read(result.calc_id, "r+") as dstore:
            assert dstore["/"].attrs["oq_geotech_format"] == 1
            dstore["/"].attrs["oq_geotech_format"] = 2
        with pytest.raises(ValueError, match=r"format 2.*upgrade oq_geotech"):
            result.export("failure_probability", job.folder)


class TestParents:
    def test_new_maps_from_stored_rates(self, job):
        parent = job.run()
        child = job.run(hazard_calculation_id=parent.calc_id, poes=0.001)
        same(child, parent)
        assert_array_equal(
            child.read("hmaps-rlzs"), job.run(poes=0.001).read("hmaps-rlzs")
        )

    def test_sources_from_preclassical(self, job):
        parent = job.run(calculation_mode="preclassical")
        same(job.run(hazard_calculation_id=parent.calc_id), job.run())

    @pytest.mark.parametrize(
        ("branches", "changes", "message"),
        [
            ([branch("AmbraseysMenu1988")], {}, "its logic tree"),
            ([], {"sites": {"yield_acceleration": 0.3}}, "its sites"),
            ([], {"maximum_distance": 8}, "its maximum_distance"),
            ([], {"rupture_mesh_spacing": 2}, "its rupture_mesh_spacing"),
            ([], {"truncation_level": 2}, "its truncation_level"),
            ([], {"levels": {"Disp": LEVELS[1:]}}, "levels .* are different"),
        ],
    )
    def test_a_change_is_not_passed_over(self, job, branches, changes, message):
        parent = job.run()
        with pytest.raises(Exception, match=message):
            job.run(*branches, hazard_calculation_id=parent.calc_id, **changes)


def test_a_users_model_on_the_grid(job):
    result = job.run(
        branch("Strip"), sites={"vs30": [760, 380], "yield_acceleration": None}
    )
    share = np.clip(1 - np.array(LEVELS) / [[2], [1]], 0, 1)
    assert_allclose(result.rates()[:, 0], 0.003334 * 0.25 * share, rtol=1e-5)
    assert any("Strip has no fast form" in text for text in result.log)


def test_the_users_grid_is_used(job):
    fine = job.run(gdem_integrator="grid", gdem_grid_limits="-2 2", gdem_grid_step=0.01)
    assert_allclose(fine.rates(), job.run(truncation_level=2).rates(), rtol=1e-3)
    coarse = job.run(gdem_integrator="grid", gdem_grid_limits="-2, 2", gdem_grid_step=2)
    assert np.abs(coarse.rates() / fine.rates() - 1).max() > 0.1


def test_warnings_reach_the_log_once(job):
    model = "FotopoulouPitilakis2015PGAPGV"
    result = job.run(
        branch(model),
        branch(model, gsim=CB14),
        branch(
            "AmbraseysMenu1988",
            "correlation.PGA.PGV = 0.5",
            f'gsim = {{PGA = "{CB14}", PGV = "{CB14}"}}',
            gsim=None,
        ),
        sites={"yield_acceleration": [0.02, 0.2]},
        levels={"Disp": [0.001, 0.01]},
        poes=0.001,
        gdem_grid_step=0.2,
        area_ratios="any",
    )
    for expected in (
        f"{model}: the published sigma is unconfirmed",
        f"{model} is extrapolated: yield_acceleration",
        "AmbraseysMenu1988 does not use correlation.PGA.PGV",
        "AmbraseysMenu1988 does not use gsim.PGV",
        "gdem_grid_step has no effect",
        "area_ratios has no effect in classical_geotech",
        "At 2 site(s) a map of Disp for poe=0.001 stops at the highest level",
    ):
        assert sum(expected in text for text in result.log) == 1, expected


def test_magnitudes_out_of_range_warn(job):
    source = job.folder / "source_model.xml"
    source.write_text(source.read_text().replace("6.75", "7.8"))
    result = job.run(branch("Jibson2007PGAMag"))
    assert any("mag is outside its range, 5.3 to 7.6" in text for text in result.log)
