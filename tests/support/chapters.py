"""One measure's results together with its chapter's body, as a report would get them."""

from autonomic_analysis.measures import builtin
from autonomic_analysis.report.chapters import find_chapter
from autonomic_analysis.report.section import Section


def report_measure(name, context):
    context.measures = context.measures or builtin.load_builtin()
    results = context.score(name)
    if results is None:
        return None
    measure = context.measures[name]
    results.title = results.title or measure.title
    measure(context).summarise(results, context.join_selected(results))
    body = find_chapter(name, "draw")(results, context.join_selected(results), context)
    return Section(**vars(results), body=body)


def report_measure_study(name, study):
    measure = builtin.load_builtin()[name]
    results = measure.summarise_study(study)
    if results is None:
        return None
    results.title = results.title or measure.title
    return Section(**vars(results), body=find_chapter(name, "draw_study")(results, study))


def use_only(monkeypatch, *names):
    """Leave out our other measures, for speed."""
    monkeypatch.setattr(builtin, "MODULES", {name: builtin.MODULES[name] for name in names})
