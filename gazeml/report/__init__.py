"""Figures, each a function that takes and returns matplotlib axes, and the pages that hold them."""

from gazeml.report.applied import applied_report
from gazeml.report.distortion_figures import plot_degrees, plot_distance, plot_field
from gazeml.report.errors import plot_arrows, plot_error_over_time, plot_errors
from gazeml.report.filter_figures import plot_checks, plot_loss, plot_targets, plot_uncertainty
from gazeml.report.inputs import plot_head_overlap, plot_pupil_overlap, plot_relevance
from gazeml.report.study_figures import (
    plot_error_against_distance,
    plot_error_against_overlap,
    plot_learning_curves,
    plot_participant_head,
    plot_participant_pupils,
    plot_participants,
)
from gazeml.report.sweep_figures import plot_history, plot_importance, plot_setting, plot_tradeoff
from gazeml.report.uncertainty import plot_coverage, plot_error_when_keeping

__all__ = [
    "applied_report",
    "plot_arrows",
    "plot_checks",
    "plot_coverage",
    "plot_degrees",
    "plot_distance",
    "plot_error_against_distance",
    "plot_error_against_overlap",
    "plot_error_over_time",
    "plot_error_when_keeping",
    "plot_errors",
    "plot_field",
    "plot_head_overlap",
    "plot_history",
    "plot_importance",
    "plot_learning_curves",
    "plot_loss",
    "plot_participant_head",
    "plot_participant_pupils",
    "plot_participants",
    "plot_pupil_overlap",
    "plot_relevance",
    "plot_setting",
    "plot_targets",
    "plot_tradeoff",
    "plot_uncertainty",
]
