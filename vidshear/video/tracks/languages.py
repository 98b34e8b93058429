"""Matroska and MP4 use different codes of three letters for some languages, and playlists those of two."""

_CODES = """
af afr, am amh, ar ara, az aze, be bel, bg bul, bn ben, bo bod tib, bs bos, ca cat, cs ces cze, cy cym wel,
da dan, de deu ger, el ell gre, en eng, eo epo, es spa, et est, eu eus baq, fa fas per, fi fin, fr fra fre,
ga gle, gl glg, gu guj, he heb, hi hin, hr hrv, hu hun, hy hye arm, id ind, is isl ice, it ita, ja jpn,
ka kat geo, kk kaz, km khm, kn kan, ko kor, la lat, lo lao, lt lit, lv lav, mi mri mao, mk mkd mac, ml mal,
mn mon, mr mar, ms msa may, mt mlt, my mya bur, nb nob, ne nep, nl nld dut, nn nno, no nor, pa pan, pl pol,
pt por, ro ron rum, ru rus, si sin, sk slk slo, sl slv, sq sqi alb, sr srp, sv swe, sw swa, ta tam, te tel,
th tha, tl tgl, tr tur, uk ukr, ur urd, uz uzb, vi vie, zh zho chi, zu zul
"""
_SHORTEST = {code: row.split()[0] for row in _CODES.split(",") for code in row.split()}


def language_tag(code: str | None) -> str:
    """As in BCP 47: "de" for "ger" and "deu"; any region stays."""
    language, dash, rest = (code or "und").partition("-")
    return _SHORTEST.get(language.lower(), language.lower()) + dash + rest


def is_language(wanted: str, code: str | None) -> bool:
    """ "pt" also stands for "pt-BR"."""
    return f"{language_tag(code)}-".lower().startswith(f"{language_tag(wanted)}-".lower())
