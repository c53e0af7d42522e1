# The public API: these names are `__all__`, and type checkers read them here.

from .measures.brightness.sigmoid import fit_brightness as fit_brightness
from .measures.eyeblink import Timing as Timing
from .measures.eyeblink import calibrate_blinks as calibrate_blinks
from .measures.eyeblink import score_trial as score_trial
from .measures.heart import Beats as Beats
from .measures.heart import detect_beats as detect_beats
from .measures.heart import measure_variability as measure_variability
from .measures.heart_period import contrast_trial_types as contrast_trial_types
from .measures.heart_period import develop_model as develop_model
from .measures.heart_period import fit_heart_period as fit_heart_period
from .measures.heart_period import interpolate_heart_period as interpolate_heart_period
from .measures.heart_period import make_basis as make_basis
from .measures.heart_period import score_peaks as score_peaks
from .measures.pulse.detect import detect_pulses as detect_pulses
from .measures.pupil import clean_pupil as clean_pupil
from .pipeline import analyze_dataset as analyze_dataset
from .pipeline import analyze_file as analyze_file
from .readers import find_runs as find_runs
from .readers import read_recording as read_recording
from .readers import read_run as read_run
from .signals.arguments import UserError as UserError
from .signals.epochs import cut_epochs as cut_epochs
from .signals.recording import Recording as Recording
from .signals.recording import Signal as Signal
from .statistics import contrast_levels as contrast_levels
from .statistics import split_plot_anova as split_plot_anova
