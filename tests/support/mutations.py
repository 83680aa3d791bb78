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
    b'{"tz":"CET","h":{"time":["2026-03-14T06:00","2026-03-14T07:00"],"v":[1,2]},"p":[[1e9,"1"]]}\n',
    b'{"a":[{"ts":1773468000,"id":"x","v":{"t":1}},{"ts":1773468001,"id":"x","v":{"t":2}}]}\n',
    b'{"v":{"1773468000000":1,"1773468001000":2},"columns":["a"],"index":[0,1],"data":[[1],[2]]}',
    b'[\n{"bn":"d","bt":1e9,"u":"W","v":1,"s":2},\n{"t":1,"u":"kW","v":2}\n]\n[\n[\n1e9,\n2\n]\n]\n',
    b"No,Gain\n1,2\n2,3\n\n,In,Out\ntime,T,T\n1,2,3\n2,3,4\n3,4,5\n",
    b"        Hi   Low\n Date  Temp  Temp\n------\n14/03/26  1  2\n15/03/26  3  4\n",
    b'date,time,c,v\n20260314,0630,="01",1\n20260314,06.35,="01",2\n',
    b"t,v\n2026-03-14T06:00[Europe/Paris],1\n2026-03-14 05.30,2\n2026-03-14 05-00,3\n",
    b"a:b,r=1 value=1,time=2 1773468000\nc=d value=3 1773468001\n",
    b"$GPGGA,060057,4059.970,N,03020.500,W,1,08,1.1,2.0,M,0.0,M,,\n"
    b"$GPRMC,060057,A,4059.970,N,03020.500,W,068.0,051.0,140326,000.0,W\n",
]
PIECES = [bytes([byte]) for byte in b'\0\n\r\t ",;:=#[]{}-.eE9/\\\xff\xfe']
PIECES += [b"1e999", b"9" * 400, b"nan", b'"\\ud800"', "²٣".encode(), b"0000-00-00", b"+99:99"]


def mutated(rng):
    data = bytearray(rng.choice(SEEDS) * rng.choice([1, 1, 3]))
    for _ in range(rng.randrange(8)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 0, 1, 5])] = rng.choice([*PIECES, rng.randbytes(2), b""])
    return bytes(data)


NAMES = "time ts t v n bn s u id name data values columns index schema fields metric q x tz".split()
NAMES += ["", "0", "1", "1773468000", "2026-03-14", "20260314", "a.b", "utc_offset_seconds"]
ATOMS = [None, True, 0, 1, -2.5, 1e308, 10**30, 1773468000, 1773468060000, "", "x", "21.5", "CET"]
ATOMS += ["2026-03-14T06:00", "01/02/2026", "06:30", "time", "\0", 20260314]


def random_document(rng, depth=4):
    """Its lists often hold items of one shape, as those of samples do."""
    kind = rng.random()
    if not depth or kind < 0.25:
        return rng.choice(ATOMS)
    if kind < 0.6:
        return {
            name: random_document(rng, depth - 1) for name in rng.sample(NAMES, rng.randrange(4))
        }
    items = [random_document(rng, depth - 1) for _ in range(rng.randrange(3))]
    return items[:1] * rng.choice([0, 0, 1, 5]) + items
