"""The dock "Study": the agreement of two methods, and the recordings behind each point."""

from __future__ import annotations

from dataclasses import dataclass
from operator import attrgetter

import napari
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QListWidget,
    QListWidgetItem,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from beamio.errors import InputError
from pwi.progress import Progress
from validation.study.corrections import row_settings, save_correction
from validation.study.record import Study, StudyRecording, load_study
from validation.viewer.canvas import Canvas
from validation.viewer.docks import STUDY_DOCK, docked, hide_left_docks
from validation.viewer.document import Document
from validation.viewer.recording_panel import recording_panel
from validation.viewer.study_plots import BlandAltman, described, draw_traces
from validation.viewer.subject import Traces, row_document, row_traces
from validation.viewer.widgets import BAD, button, scrolled, set_text, text_label, unwrapped
from validation.viewer.worker import Worker, explained
from validation.wording import trait_text

LISTED_ROWS = 3  # of the recordings, and of the remarks
LEAST_TRACES_PX = 230
WIDTH_SHARE, MOST_WIDTH_PX = 0.27, 450  # of the window's width


@dataclass(frozen=True)
class _Loaded:
    document: Document | None
    traces: list[Traces]
    problems: list[str]


class StudyPanel(QWidget):
    """`shown` holds the subject's row that is on view for each kind of recording."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = unwrapped(napari_viewer)
        self.study: Study | None = None
        self.subject: str | None = None
        self.shown: dict[str, StudyRecording] = {}
        self._rows: tuple[StudyRecording, ...] = ()
        self._scan_row: StudyRecording | None = None
        self.comparisons, self.subjects, self.rows = QComboBox(), QComboBox(), QListWidget()
        self.plot, self.traces = BlandAltman(self._viewer), Canvas(self._viewer)
        self.about, self.traits, self.hint = text_label(), text_label(), text_label()
        self.message = text_label(f"color: {BAD}")
        self.loader, self.updater = Worker(), Worker()
        self._lay_out()
        self.comparisons.activated.connect(self._draw_agreement)
        self.subjects.textActivated.connect(self.show_subject)
        self.plot.picked.connect(self.show_subject)
        self.rows.itemClicked.connect(self._row_clicked)
        self.destroyed.connect(self.loader.cancel)
        self.loader.finished.connect(self._show_loaded)
        self.loader.failed.connect(self._failed)
        self.updater.progressed.connect(self._updating)
        self.updater.finished.connect(self._updated)
        self.updater.failed.connect(self._not_updated)
        self.plot.say("Open the folder that `pwi study` wrote.")
        self.traces.say("")

    def open(self, study: Study) -> None:
        if self._may_leave():
            self.updater.cancel()
            self.subject = None
            self._show_study(study)
            if study.subjects:
                self.show_subject(next(iter(self.plot.points), study.subjects[0].name))

    def apply_correction(self) -> bool:
        """Keep the open scan's settings with the study, and bring all its results up to date."""
        editor, row, study = recording_panel(self._viewer).editor, self._scan_row, self.study
        if editor is None or row is None or study is None:
            return False
        try:
            path = save_correction(study, row, editor.session.settings)
        except (InputError, OSError) as error:
            editor.tell(f"Not saved. {explained(error)}", is_bad=True)
            return False
        editor.session.mark_saved()
        editor.tell(f"Saved in {path}")
        self._updating("Starting", 0.0)
        self.updater.start(lambda progress: _run_again(study, progress))
        return True

    def _show_study(self, study: Study) -> None:
        self.study, chosen = study, self.comparisons.currentText()
        self.comparisons.clear()
        self.comparisons.addItems([f"{c.test} against {c.reference}" for c in study.comparisons])
        self.comparisons.setCurrentText(chosen)
        self.subjects.clear()
        self.subjects.addItems([subject.name for subject in study.subjects])
        self.subjects.setCurrentText(self.subject or "")
        set_text(self.about, " ".join(["Simulated data."] * study.simulated + list(study.reasons)))
        self._draw_agreement()

    def show_subject(self, name: str) -> None:
        if self.study and name != self.subject and self._may_leave():
            subject = self.study.subject(name)
            self.subject, self._rows, self.shown = name, subject.recordings, {}
            compared = self.study.comparisons[self.comparisons.currentIndex() :][:1]
            methods = [method for c in compared for method in (c.test, c.reference)]
            for row in sorted(
                self._rows, key=lambda r: (r.method not in methods, r.status != "used")
            ):
                if row.file:
                    self.shown.setdefault(row.kind, row)
            traits = (trait_text(name, value) for name, value in subject.traits.items())
            set_text(self.traits, ", ".join(traits))
            self._draw_agreement()
            self._load(with_scan=True)
        self.subjects.setCurrentText(self.subject or "")

    def _lay_out(self) -> None:
        top, middle, layout = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        for box in (self.comparisons, self.subjects):
            box.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
            box.setMinimumContentsLength(10)
        self.subjects.setToolTip("Choose a subject, or click its point")
        self.rows.setToolTip("The subject's recordings; click one to see it")
        remarks = scrolled(self.message, self.hint, self.about)
        for listing in (self.rows, remarks):
            listing.setFixedHeight(LISTED_ROWS * (self.fontMetrics().height() + 7))
        self.traces.setMinimumHeight(LEAST_TRACES_PX)
        self.rows.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.rows.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rows.setWordWrap(True)
        top.addWidget(self.comparisons, 1)
        top.addWidget(
            button("Open…", "Open a study, or this one after a new run", self._ask_to_open)
        )
        middle.addWidget(self.subjects)
        middle.addWidget(self.traits, 1)
        layout.setContentsMargins(6, 2, 6, 2)
        layout.addLayout(top)
        layout.addWidget(remarks)
        layout.addWidget(self.plot, 4)
        layout.addLayout(middle)
        layout.addWidget(self.rows)
        layout.addWidget(self.traces, 6)
        for label in (self.about, self.message, self.hint):
            label.hide()
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _may_leave(self) -> bool:
        """Close the open scan, so that it never stands beside another subject's traces."""
        panel = recording_panel(self._viewer)
        if not panel.may_close():
            return False
        self.loader.cancel()
        panel.close_recording()
        set_text(self.hint, "")
        return True

    def _draw_agreement(self) -> None:
        comparisons = self.study.comparisons if self.study else ()
        chosen = comparisons[self.comparisons.currentIndex()] if comparisons else None
        self.plot.show_comparison(chosen, self.subject)

    def _list_rows(self) -> None:
        self.rows.clear()
        for row in self._rows:
            name = f"  ({row.file.name})" if row.file else ""
            item = QListWidgetItem(" ".join([described(row) + name, *row.reasons]), self.rows)
            font = item.font()
            font.setBold(self.shown.get(row.kind) is row)
            item.setFont(font)

    def _row_clicked(self, item: QListWidgetItem) -> None:
        row = self._rows[self.rows.row(item)]
        if row.file and (row.kind != "rf" or self._may_leave()):
            self.shown[row.kind] = row
            self._load(with_scan=row.kind == "rf" or self._scan_row is not self.shown.get("rf"))

    def _load(self, *, with_scan: bool) -> None:
        shown = dict(self.shown)

        def load(progress: Progress) -> _Loaded:
            document, problems, traces = None, [], []
            if with_scan and "rf" in shown:
                try:
                    document = row_document(shown["rf"])
                except (InputError, OSError) as error:
                    problems.append(explained(error))
            for row in (shown[kind] for kind in ("tonometry", "cuff") if kind in shown):
                progress("Reading the traces", 0.5)
                traces.append(row_traces(row))
            return _Loaded(document, traces, problems + [t.problem for t in traces if t.problem])

        if with_scan:
            self._scan_row = None
        self._list_rows()
        set_text(self.message, "")
        self.traces.say("Opening…")
        self.loader.start(load)

    def _show_loaded(self, loaded: _Loaded) -> None:
        set_text(self.message, "\n".join(loaded.problems))
        draw_traces(self.traces, loaded.traces)
        if loaded.document:
            panel, self._scan_row = recording_panel(self._viewer), self.shown["rf"]
            panel.open(loaded.document)
            if panel.editor and panel.editor.session.document is loaded.document:
                panel.editor.saver.instead = self.apply_correction
                panel.editor.save.setText("Apply")
                panel.editor.save.setToolTip("Update the study with these corrections (Ctrl+S)")

    def _updating(self, step: str, _fraction: float) -> None:
        set_text(self.hint, f"Updating the study. {step}…")

    def _updated(self, study: Study) -> None:
        """The open scan stays if it is as the new run has it, or has further corrections."""
        self._rows = next((s.recordings for s in study.subjects if s.name == self.subject), ())
        self.shown = {kind: self._renewed(row) for kind, row in self.shown.items()}
        self._scan_row = self._scan_row and self._renewed(self._scan_row)
        editor, row = recording_panel(self._viewer).editor, self._scan_row
        is_idle = editor and editor.saver.instead and not editor.session.unsaved
        if editor and row and is_idle and editor.session.settings != row_settings(row):
            self._load(with_scan=True)  # It was opened during the run.
        self._show_study(study)
        self._list_rows()
        set_text(self.hint, "Applied: the plot, the tables and report.html are updated.")

    def _renewed(self, old: StudyRecording) -> StudyRecording:
        identity = attrgetter("method", "file", "reading")
        return next((row for row in self._rows if identity(row) == identity(old)), old)

    def _not_updated(self, why: str) -> None:
        set_text(self.hint, f"The correction is saved, but the study is not updated. {why}")

    def _failed(self, why: str) -> None:
        set_text(self.message, why)
        self.traces.say("")

    def _ask_to_open(self) -> None:
        start = str(self.study.folder) if self.study else ""
        if folder := QFileDialog.getExistingDirectory(self, "Open a study's folder", start):
            try:
                self.open(load_study(folder))
            except (InputError, OSError) as error:
                set_text(self.message, explained(error))


def _run_again(study: Study, progress: Progress) -> Study:
    from validation.study.running import rerun_study

    return rerun_study(study, progress).study


def study_panel(viewer: napari.Viewer) -> StudyPanel:
    """It takes the place of napari's layer list and controls, which the Window menu brings back."""
    panel = docked(viewer, StudyPanel)
    if panel is None:
        panel = StudyPanel(viewer)
        dock = viewer.window.add_dock_widget(panel, name=STUDY_DOCK, area="left")
        window = dock.parentWidget()
        hide_left_docks(window, but=dock)
        window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        width = min(round(WIDTH_SHARE * window.width()), MOST_WIDTH_PX)
        window.resizeDocks([dock], [width], Qt.Orientation.Horizontal)
    return panel
