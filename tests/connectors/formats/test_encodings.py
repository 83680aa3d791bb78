"""A header in the code page of whichever Windows saved it."""

import pytest

from support.decoding import values

NAMES = {
    "cp1252": [
        "Außen [°C]", "Débit (m³/h)", "Volume m³", "Ø Leistung", "Køleskab", "Pressão", "Año",
        "T (ºC)", "µS/cm", "Umidità", "Lämpötila", "£", "Größe",
    ],
    "cp1251": ["Температура", "Давление", "Ток", "Темп", "Вологість"],
    "cp1250": ["Wilgotność", "Hőmérséklet"],
    "cp1253": ["Θερμοκρασία"],
    "cp1254": ["Sıcaklık"],
    "cp932": ["ポンプ流量"],
    "gbk": ["环境温度"],
    "cp949": ["실내 온도"],
    "utf-16-le": ["Температура"],
    "utf-16-be": ["Höhe"],
}  # fmt: skip


@pytest.mark.parametrize(
    ("encoding", "name"), [(encoding, name) for encoding in NAMES for name in NAMES[encoding]]
)
def test_a_name_is_read_as_it_was_written(encoding, name):
    text = f"time;{name}\r\n" + "".join(f"2026-03-14 08:{n:02};{n},5\r\n" for n in range(40))
    for chunk in 1, 1 << 16:
        assert list(values(text.encode(encoding), chunk=chunk)) == [name]


def test_the_lines_that_come_together_are_judged_together():
    text = "T in °C\ntime,device,v\n1,Котёл,70.5\n1,Холодильник,4.5\n"
    assert values(text.encode("cp1251")) == {"Котёл/v": [70.5], "Холодильник/v": [4.5]}


def test_noise_on_a_serial_line_decides_nothing():
    data = b"\x8c\xe2\xfc\x02\x9c\xec\xb2\x1c\xf2\n" + "t=21.5°C\nt=21.6°C\n".encode("cp1252")
    assert values(data) == {"t": [21.5, 21.6]}
