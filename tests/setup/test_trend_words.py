"""What `init` writes and `check` prints is true of the mode."""

from respd.cli import check
from respd.setup.first_config import Answers, draft_config


def written(path, mode):
    answers = Answers("picamera", "bed", "dog", "motion", *[None] * 5, page=False, mode=mode)
    path.write_text(draft_config(answers, path)[-1].text)
    return path


def test_the_comment_names_the_limits_that_count(tmp_path):
    assert "apnea_seconds" in written(tmp_path / "a.toml", "watch").read_text()
    text = written(tmp_path / "b.toml", "trend").read_text()
    assert "rate_resting" in text and "apnea_seconds" not in text


def test_check_says_which_limits_are_left(tmp_path, capsys):
    def said(mode, *off):
        changes = [f"state_dir={tmp_path}", *(f"monitor.bed.alarms.{name}=off" for name in off)]
        check.command(written(tmp_path / "respd.toml", mode), changes)
        return capsys.readouterr().out

    assert "alarms over 40/min for 5 minutes, and when the rate at rest is over 30" in said("trend")
    assert "no limit raises an alarm" in said("trend", "rate_high", "rate_rising")
    assert "alarms when the rate at rest" in said("watch", "apnea", "rate_low", "rate_high")
