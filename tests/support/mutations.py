"""Good inputs of every kind, and seeded damage to them."""

SEEDS = [
    b'Title\ntime,id,a,b\nUTC,,C,%\n2026-03-14 06:00:00,x,1.5,"2,5"\n2026-03-14 06:00:01,y,2,\n',
    b"Datum;Uhrzeit;a\r\n14.03.2026;22:00:00;1.002,5\r\n01/02/2026;22:15;3 kW\r\n",
    b'{"ts":1773468000,"a":{"b":[1,{"c":null}]}}\n[{"bn":"d","bt":1e9,"n":"x","v":1}]\n{\n"a":2\n}\n',
    b"air,site=a\\ b t=1.5,n=2i 1773468000000000000\nair t=2 1773468001\n",
    b'a/b 1\n06:00:01 -> t:21.5,h:40\n14 Mar 2026 x=1\na/c {"t":1}\n',
    b"date       time   a   b\n2026-03-14 06:00  1   2\n2026-03-14 07:00      3\n",
    b"year,month,day,v\n2026,3,14,1\n2026,3,15,2\n",
    b"time,v\n14 Mar 2026 06:00 CET,1\n46095.26041,2\n1773468000,3\n",
    "a\tb\n1\t2\n3\t4\n".encode("utf-16"),
]
PIECES = [bytes([byte]) for byte in b'\0\n\r\t ",;:=#[]{}-.eE9/\\\xff\xfe']
PIECES += [b"1e999", b"9" * 400, b"nan", b'"\\ud800"', "²٣".encode(), b"0000-00-00", b"+99:99"]


def mutated(rng):
    data = bytearray(rng.choice(SEEDS) * rng.choice([1, 1, 3]))
    for _ in range(rng.randrange(8)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 0, 1, 5])] = rng.choice([*PIECES, rng.randbytes(2), b""])
    return bytes(data)
