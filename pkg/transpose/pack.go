package transpose

// patch is how many points are moved level by level, while their part of the
// message stays in the cache.
const patch = 256

// pack turns values, stored by levels, into a message with the levels of each point
// together, and stride from one point to the next.
func pack[T Float](message, values []T, points []int32, levels, stride int) {
	size := len(values) / levels
	for first := 0; first < len(points); first += patch {
		some, out := points[first:min(first+patch, len(points))], message[first*stride:]
		l := 0
		for ; l+4 <= levels; l += 4 {
			a, b, c, d := fourLevels(values, l, size)
			for i, p := range some {
				to := out[i*stride+l:][:4]
				to[0], to[1], to[2], to[3] = a[p], b[p], c[p], d[p]
			}
		}
		for ; l < levels; l++ {
			level := values[l*size:][:size]
			for i, p := range some {
				out[i*stride+l] = level[p]
			}
		}
	}
}

// unpack is the reverse of pack.
func unpack[T Float](values, message []T, points []int32, levels, stride int) {
	size := len(values) / levels
	for first := 0; first < len(points); first += patch {
		some, in := points[first:min(first+patch, len(points))], message[first*stride:]
		l := 0
		for ; l+4 <= levels; l += 4 {
			a, b, c, d := fourLevels(values, l, size)
			for i, p := range some {
				from := in[i*stride+l:][:4]
				a[p], b[p], c[p], d[p] = from[0], from[1], from[2], from[3]
			}
		}
		for ; l < levels; l++ {
			level := values[l*size:][:size]
			for i, p := range some {
				level[p] = in[i*stride+l]
			}
		}
	}
}

func fourLevels[T Float](values []T, first, size int) (a, b, c, d []T) {
	values = values[first*size:]
	return values[:size], values[size:][:size], values[2*size:][:size], values[3*size:][:size]
}
