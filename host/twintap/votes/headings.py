"""The words by which people head their columns."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache


class Role(Enum):
    """Each with its usual words."""

    SUBJECT = """subject subj viewer observer listener participant rater assessor user worker voter person panelist
        evaluator judge tester respondent annotator proband teilnehmer betrachter zuschauer versuchsperson sujet
        observateur spectateur sujeto observador 被験者 評価者 視聴者 参加者"""
    STIMULUS = """stimulus stimuli stim clip video pvs file filename sample image picture audio sequence seq item
        ratingstimulus testclip datei sequenz séquence vidéo vídeo estímulo 刺激 映像 動画 評価映像 クリップ"""
    NAME = "name title label nom nombre 名前 名称 氏名"
    SOURCE = "source src content scene programme quelle szene 原画"
    CONDITION = "condition cond hrc system treatment bedingung 条件"
    SETTING = "codec encoder bitrate rate kbps mbps qp crf resolution fps framerate loss width height"
    REFERENCE = "reference ref isreference isref hiddenreference referenz référence"
    VOTE = """vote score rating grade opinion opinionscore ratingscore answer response value quality bewertung wertung
        note voto puntuación 評点 評価 評価値 点数 スコア"""
    RIVAL = "other rival opponent versus"
    WINNER = "winner preferred chosen"
    LOSER = "loser"
    TRIAL = "trial presentation"
    METHOD = "method"
    SERIAL = "id no nr number nummer num index idx row asset unnamed 番号"
    REPETITION = "repetition repeat rep session run round block order day wiederholung durchgang sitzung"
    ASIDE = """time timestamp date duration comment comments remark remarks notes age gender sex email group lab
        psnr psnrdb ssim vmaf zeit datum kommentar bemerkung alter 備考 日時 年齢 性別"""


_ROLES = {word: role for role in Role for word in role.value.split()}
_SERIAL_ENDINGS = {"id", "no", "nr", "number", "num", "index", "idx", "code", "uuid"}
MEDIA_ENDING = re.compile(r"(?i)\.(yuv|y4m|mp4|mkv|mov|avi|ts|mpg|m2v|mxf|webm|wav|flac|mp3|ogg|png|jpe?g|bmp)$")
_MEDIA = re.compile(MEDIA_ENDING.pattern + "|[0-9] ?[km]b(ps|it)|(480|576|720|1080|2160)[pi]")


def words(text: str) -> list[str]:
    """Numbers are words of their own."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def is_serial(heading: str) -> bool:
    return bool(_SERIAL_ENDINGS.intersection(words(heading)[-1:]))


@lru_cache(maxsize=4096)
def role_of(heading: str) -> Role | None:
    """A unit in brackets is passed over. A corner such as `clip\\viewer` names the rows first."""
    if heading == "#":
        return Role.SERIAL
    found = words(re.split(r"[(\[\\/:]", heading)[0])
    if len(found) > 1 and (found[-1] == "name" or is_serial(found[-1])):
        return _ROLES.get("".join(found[:-1]), Role.SERIAL if is_serial(found[-1]) else Role.NAME)
    if len(found) == 2 and _ROLES.get(found[1]) is Role.SETTING and _ROLES.get(found[0]) is Role.SETTING:
        return Role.SETTING
    return _ROLES.get("".join(found))


def kind_of_names(names: list[str]) -> Role | None:
    """Whether most are plainly people, such as `viewer 3`, or plainly clips, such as `news.mp4`."""
    kinds = [Role.STIMULUS if _MEDIA.search(name) else _ROLES.get("".join(words(name)[:1])) for name in names]
    return next((role for role in (Role.SUBJECT, Role.STIMULUS) if kinds.count(role) > len(names) / 2), None)
