# Builds the tests' model for each MPI that is named, and writes its inputs and jobs into the present folder.
# The model for Open MPI has the client of version 1, and the one for MPICH has today's.
set -e
here=$(dirname "$0")
for mpi in "$@"; do
	client=$ROOT/couple
	[ "$mpi" = mpich ] || client=$here/version1
	"mpicc.$mpi" -Wall -Wextra -Werror -I"$client" -o "model.$mpi" "$here/model.c" "$client/enkf.c" -lnetcdf -lm
done

mkdir prior
for k in 0 1 2 3 4; do
	awk -v k=$k '
	function field(name, count, land,    i) {
		printf "%s =", name
		for (i = 1; i <= count; i++) printf " %s%s", i == land ? "_" : sin(k * k + i * (k + count)), i < count ? "," : " ;\n"
	}
	{ print }
	END { field("temp", 24, 24); field("u", 18); field("ssh", 12); field("ice", 12, 1); field("rate", 1); print "}" }
	' "$here/member.cdl" | ncgen -o prior/mem$k.nc
done
mv prior/mem0.nc truth.nc

cat >obs.csv <<END
lon,lat,depth,variable,value,error_std,time
1,1,5,temp,0.3,0.5,2020-01-01T00:00
1.01,1,5,temp,0.4,0.5,2020-01-01T00:00
1.2,0.5,0,u,0.1,0.5,2020-01-01T01:20
2,1.5,,ssh,-0.2,0.5,2020-01-01T02:00
2.5,0.2,,ice,0.5,0.5,2020-01-01T02:50
0.5,1,2,temp,0.6,0.5,2020-01-01T04:00
0.51,1,2,temp,0.5,0.5,2020-01-01T04:00
2,2,8,u,-0.4,0.5,2020-01-01T06:00
END

cat >common <<END
ensemble = { files = "prior/*.nc", parameters = ["rate"] }
observations.files = "obs.csv"
cycle.start = "2020-01-01"
cycle.count = 4
cycle.interval = "2h"
localization.cutoff = "400km"
inflation.factor = 1.1
END
cat common - >memory.toml <<END
model.name = "coupled"
cycle.checkpoint_every = 1
END
cat common - >files.toml <<END
model.name = "external"
model.command = ["./model.$1", "files", "{input}", "{output}", "{start:%s}", "{seconds}", "{member}",
	"f:temp", "d:u", "f:ssh", "d:ice", "d:rate"]
END
