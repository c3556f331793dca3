import os
import shutil

import pytest

from support import BUNNY, twintap, twintap_json


def test_the_demo_needs_no_file_and_no_ffmpeg_command_and_leaves_nothing_behind(tmp_path):
    result = twintap_json(
        "demo", "--seconds", "10", cwd=tmp_path, env={**os.environ, "PATH": "", "TMPDIR": str(tmp_path)}
    )
    for stream in ("video", "audio"):
        assert result[stream]["measured_s"] > 2
        assert result[stream]["psnr_db"] == pytest.approx(result[stream]["true_psnr_db"], abs=2)
    assert "frame_slip" in [event["kind"] for event in result["events"]]
    assert list(tmp_path.iterdir()) == []


def test_the_demo_takes_the_users_own_clip(tmp_path):
    summary = twintap("demo", shutil.copy(BUNNY, tmp_path / "my clip: [1].mp4"))
    [picture] = [line for line in summary.splitlines() if line.split()[:1] == ["picture"]]
    estimated_db, true_db = map(float, picture.split()[1:4:2])
    assert estimated_db == pytest.approx(true_db, abs=2)
