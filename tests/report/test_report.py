import re

import palt_pymc as palt


def test_the_report_is_self_contained_and_answers_first(step_fit, step_posterior, tmp_path):
    palt.write_report(tmp_path / "r.html", step_fit, step_posterior, mission=25)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*)</h2>", page) == [
        "The answer",
        "Warnings",
        "Life at use",
        "Plots",
        "Checks",
        "Method",
    ]
    draws = step_posterior.idata["posterior"]["acceleration"]
    assert f"<b>{float(draws.median()):.3g} times</b>" in page
    reliability = step_posterior.reliability(25).iloc[0, 0]
    assert f"<b>{100 * reliability:.1f}%</b> of units survive to 25" in page
    assert "posterior probability" in re.findall('<p class="answer">(.*)</p>', page)[0]
    assert "Life at use by maximum likelihood" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}


def test_a_posterior_alone_makes_a_report(step_posterior, tmp_path):
    palt.write_report(tmp_path / "r.html", None, step_posterior)
    assert "credible bounds" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_text_from_the_file_stays_text(tmp_path):
    text = "hours <script>$\\bad{$,status,<img src=x>\n" + "".join(
        f"{t},1,a\n" for t in range(1, 9)
    )
    fit = palt.fit(palt.Unaccelerated("weibull"), palt.read_data(text))
    palt.write_report(tmp_path / "r.html", fit, title="<script>")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<img src=x" not in page and "&lt;img src=x&gt;" in page


def test_a_plan_lets_the_checks_run_and_certainty_is_never_claimed(tmp_path):
    model, plan = palt.Unaccelerated("weibull"), palt.Plan(60, palt.Inspections([1, 2, 3, 4]))
    fit = palt.fit(model, palt.simulate(model, {"shape": 2, "scale": 3}, plan, seed=1))
    palt.write_report(tmp_path / "r.html", fit, mission=1e-9, plan=plan)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "simulated tests" in page and "<b>over 99.99999%</b>" in page


def test_the_opening_sentence_has_the_unit_the_level_and_the_method(step_fit, tmp_path):
    palt.write_report(tmp_path / "r.html", step_fit, level=0.9, side="lower")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    bound = step_fit.quantile(0.1, 0.9, method="profile", side="lower")["lower"].item()
    (printed,) = re.findall(r"B10 life is at least (\S+) hours with 90% confidence .profile", page)
    assert 0.99 * bound < float(printed) <= bound
    assert "Reliability at use, with 90% profile lower" in page
    assert "Hazard at use, with 90% profile upper" in page
