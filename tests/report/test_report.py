import re

import palt_pymc as palt


def test_the_report_is_self_contained_and_answers_first(step_fit, step_posterior, tmp_path):
    palt.write_report(tmp_path / "r.html", step_fit, step_posterior, mission=25)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*)</h2>", page) == [
        "The answer",
        "Warnings",
        "Plots",
        "Checks",
        "Method",
    ]
    assert f"<b>{step_fit.params['acceleration']:.3g} times</b>" in page
    assert f"<b>{100 * step_fit.reliability(25).iloc[0, 0]:.1f}%</b> of units survive to 25" in page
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
