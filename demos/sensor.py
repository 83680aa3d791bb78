"""Filter a simulated room sensor as its readings arrive. It steps every 100 readings."""

import asyncio

import streamkf as sk


def main(fast: bool = False) -> None:
    print("A room sensor with noise, spikes and gaps. It steps at readings 100, 200 and 300.")
    source = f"sensor:?count=400&step_every=100&rate={0 if fast else 40}"
    pipeline = sk.Pipeline(source, sk.AutoFilter, ["terminal:"])
    asyncio.run(pipeline.run())
    print(pipeline.report.summary())
    print("Now try your own data: streamkf run FILE")


if __name__ == "__main__":
    main()
