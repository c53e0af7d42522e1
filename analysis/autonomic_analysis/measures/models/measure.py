"""The response models as measures, which are fitted when a question asks for them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from autonomic.core.questions import Question, read_questions
from autonomic_analysis.measures import other_events
from autonomic_analysis.measures.conductance.artefacts import remove_artefacts
from autonomic_analysis.measures.conductance.scoring import convert_conductance
from autonomic_analysis.measures.limit import STEP_S
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.models.catalogue import MAINS_HZ, MODELS, SOA_S
from autonomic_analysis.measures.models.fit import (
    LONGEST_LATENCY_S,
    SOA_RANGE_S,
    ResponseFit,
    fit_responses,
)
from autonomic_analysis.measures.models.methods import list_methods
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.measures.results import WELL_SCORED, Quality, Results
from autonomic_analysis.measures.startle.probes import list_probes
from autonomic_analysis.signals.recording import Recording, Signal
from autonomic_analysis.signals.repeats import find_repeats
from autonomic_analysis.statistics.levels import spell_values

NOT_ANALYSED = " (not analysed)"
# Trials with the event of `analyze_until` hold its response too, so they are set apart.
WITH_EVENT = ", with the US"


class Options(BaseModel):
    """The response models' settings."""

    model_config = ConfigDict(allow_inf_nan=False)

    heart_model_soa_s: float | None = Field(
        None,
        ge=SOA_RANGE_S[0],
        le=SOA_RANGE_S[1],
        description="From CS to US, for heart_model; else the time to analyze_until, or 3.5",
    )
    startle_model_latency_s: float = Field(
        0.0,
        ge=0,
        le=LONGEST_LATENCY_S,
        description="How much later than startle_model's function a blink may come, such as 0.15",
    )
    startle_model_mains_hz: float = Field(
        MAINS_HZ, ge=40, le=70, description="The hum that startle_model removes from the EMG"
    )


@dataclass
class Details:
    """The signal, and once it is fitted, the model and the analysed events' `onset, condition`."""

    signal: Signal
    fit: ResponseFit | None = None
    events: pd.DataFrame | None = None


class ResponseModel(Measure):
    """A model's amplitude for each condition, put on the rows of that condition's trials.

    A condition is a trial type, split by the columns that the questions about this model use.
    """

    model: ClassVar[str]
    base: ClassVar[str]  # the measure that cleans the signal, and judges whether it is fit for use
    column, is_change = "amplitude", True
    Options = Options

    def find_signal(self, recording: Recording, base: Results) -> Signal | None:
        """What the model is fitted to."""
        raise NotImplementedError

    def find_settings(self) -> dict[str, Any]:
        """The arguments of `fit_responses` that bear on this model."""
        return {}

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Find the signal. The fit needs the conditions, so it waits for `summarise`."""
        if trials.empty or not self._list_questions():
            return None
        base = self.use(self.base)
        if base is None or (signal := self.find_signal(recording, base)) is None:
            return None
        blank = pd.DataFrame({self.column: np.nan}, index=trials.index)
        return Results(trials=blank, details=Details(signal))

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """Fit the conditions, among all the other stimuli."""
        events = self.list_events(trials, self._name_conditions(trials))
        events = events[~find_repeats(events["onset"], events["condition"])]
        analysed, settings = events["row"].notna().to_numpy(), self.find_settings()
        if not analysed.any() or results.trials is None:
            found = "no trial to model", "Trials with the event of analyze_until are left out."
            results.quality.append(Quality(self.title, *found))
            return
        signal, types = results.details.signal, events["condition"]
        fit = fit_responses(signal, events["onset"], types, self.model, **settings)
        results.details.fit, results.details.events = fit, events[analysed]
        rows, values = events["row"][analysed].astype(int), fit.trials["amplitude"][analysed]
        results.trials.loc[rows, self.column] = values.to_numpy()
        for name, table in (("estimates", fit.estimates), ("amplitudes", fit.amplitudes)):
            own = table[table["trial_type"].isin(types[analysed])]
            results.tables[f"{self.name}_{name}"] = own.rename(columns={"trial_type": "condition"})
        super().summarise(results, trials.assign(**{self.column: results.trials[self.column]}))

        problem = "The rest have gaps." * bool(values.count() < WELL_SCORED * len(values))
        counts = f"{values.count()} of {len(values)}"
        results.quality.append(Quality(f"Trials in the {self.title.lower()}", counts, problem))
        results.unfit = base.unfit if (base := self.use(self.base)) else ""
        results.summary = f"explains {fit.explained:.1%} of the filtered signal's variance"
        results.settings = {f"{self.name}_{name}": f"{x:g}" for name, x in settings.items()}
        listed = "".join(f", {name} = {value:g}" for name, value in settings.items())
        results.methods = (
            f"{self.label}s came from a linear convolution model with the filters and response "
            f"function of PsPM's '{MODELS[self.model].source}'{listed}. Each run was fitted by "
            "least squares, with regressors for each condition and for other stimuli."
        )

    def list_events(self, trials: pd.DataFrame, conditions: pd.Series) -> pd.DataFrame:
        """`onset, condition` of all that is modelled, and the `row` of each analysed trial."""
        own = pd.DataFrame({"onset": trials["onset"], "condition": conditions, "row": trials.index})
        if limit := self.context.limit:
            places = np.searchsorted(limit.onsets_s, limit.events_s + STEP_S) - 1
            reinforced = own["onset"].isin(limit.onsets_s[places[places >= 0]])
            own["condition"] = conditions.mask(reinforced, conditions + WITH_EVENT)
            own["row"] = own["row"].mask(reinforced)
        others = other_events.select_modelled(self.context.other_events)
        others = others.assign(condition=others["name"].astype(str) + NOT_ANALYSED)
        parts = [own, others[["onset", "condition"]]] if len(others) else [own]
        return pd.concat(parts, ignore_index=True)

    def _list_questions(self) -> list[Question]:
        settings = self.context.recording.info.get("Autonomic", {}).get("Settings", {})
        try:
            asked = read_questions(
                self.context.options.get("questions", settings.get("questions", []))
            )
        except ValueError:  # a script may have a setting of its own by that name
            return []
        return [question for question in asked if self.name in list_methods(question)]

    def _name_conditions(self, trials: pd.DataFrame) -> pd.Series:
        names = trials["trial_type"].astype(str)
        used = (x for own in self._list_questions() for x in (*own.compare, *own.by, *own.keep))
        for column in dict.fromkeys(used):
            if column in trials:
                values = spell_values(trials[column]).astype(str)
                if (values.groupby(names).nunique() > 1).any():
                    names = names + f", {column} " + values
        return names


class ConductanceModel(ResponseModel):
    """The skin conductance response to brief events."""

    name, title = "conductance_model", "Skin conductance model"
    model, base = "skin_conductance", "conductance"
    label, units = "Modelled conductance response", "µS"

    def find_signal(self, recording: Recording, base: Results) -> Signal | None:
        """Conductance in microsiemens, with gaps for its artefacts."""
        raw = recording.first("eda")
        return raw and remove_artefacts(convert_conductance(raw), base.details.artefacts)


class PupilModel(ResponseModel):
    """The pupil's dilation to a conditioned stimulus."""

    name, title = "pupil_model", "Pupil model"
    model, base = "pupil_conditioning", "pupil"
    label, units = "Modelled pupil response", "z"

    def find_signal(self, recording: Recording, base: Results) -> Signal | None:
        """The cleaned diameter as z-scores, since a tracker's units differ between sessions."""
        pupil = self.context.once(find_pupil)
        if pupil is None or np.isfinite(values := pupil.diameter.values).sum() < 2:
            return None
        scores = (values - np.nanmean(values)) / (np.nanstd(values) or 1.0)
        return replace(pupil.diameter, values=scores, units="z")


class HeartModel(ResponseModel):
    """The heart's slowing before an expected US."""

    name, title = "heart_model", "Conditioned heart model"
    model, base = "heart_conditioning", "heart_period"
    label, units = "Modelled heart period response", "ms"

    def find_signal(self, recording: Recording, base: Results) -> Signal | None:
        """The unfiltered heart period."""
        return base.details.period if base.details else None

    def find_settings(self) -> dict[str, Any]:
        """The CS-US interval."""
        limit = self.context.limit
        found_s = round(limit.seconds + STEP_S, 1) if limit else SOA_S
        return {"soa_s": self.options.heart_model_soa_s or found_s}


class StartleModel(ResponseModel):
    """The blink to a startle probe, in EMG."""

    name, title = "startle_model", "Startle model"
    model, base = "startle", "startle"
    label = "Modelled startle response"

    def find_signal(self, recording: Recording, base: Results) -> Signal | None:
        """The EMG as it was recorded."""
        return recording.first("emg")

    def find_settings(self) -> dict[str, Any]:
        """The free latency and the hum."""
        return {
            "latency_s": self.options.startle_model_latency_s,
            "mains_hz": self.options.startle_model_mains_hz,
        }

    def list_events(self, trials: pd.DataFrame, conditions: pd.Series) -> pd.DataFrame:
        """Every probe. A trial's first stands for it, and the rest share one condition."""
        probes = list_probes(self.context)
        numbers = probes["trial"].astype(float).mask(probes["in_interval"])
        row_of = dict(zip(trials["trial"], trials.index, strict=True))
        rows = numbers.mask(numbers.duplicated()).map(row_of)
        names = rows.map(conditions).astype(object).fillna(f"probe{NOT_ANALYSED}")
        return pd.DataFrame({"onset": probes["onset"], "condition": names, "row": rows})
