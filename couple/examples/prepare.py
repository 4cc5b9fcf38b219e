"""Write the first members, the truth and the observing network of tracer.toml into the present folder."""

from pathlib import Path

import netCDF4
import numpy as np

NX, NY, MEMBERS = 24, 16, 16


def write_state(path: str, wind: float, random: np.random.Generator) -> None:
    """Write a state whose tracer is a sum of long waves with random amplitudes and phases."""
    y, x = np.mgrid[:NY, :NX]
    tracer = np.zeros((NY, NX))
    for along, across in [(1, 0), (0, 1), (1, 1), (1, -1), (2, 0)]:
        tracer += random.normal() * np.cos(2 * np.pi * (along * x / NX + across * y / NY + random.random()))
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, length in [("y", NY), ("x", NX)]:
            file.createDimension(name, length)
            file.createVariable(name, "f8", (name,))[:] = np.arange(length)
        file.createVariable("tracer", "f8", ("y", "x"))[:] = tracer
        file.createVariable("wind", "f8")[...] = wind


def main() -> None:
    random = np.random.default_rng(1)
    Path("members").mkdir(exist_ok=True)
    write_state("truth.nc", 0.5, random)
    for member in range(1, MEMBERS + 1):
        write_state(f"members/mem{member:02}.nc", random.normal(0.4, 0.1), random)
    rows = [f"{x},{y},tracer,0.2\n" for y in range(0, NY, 4) for x in range(0, NX, 4)]
    Path("network.csv").write_text("x,y,variable,error_std\n" + "".join(rows))


if __name__ == "__main__":
    main()
