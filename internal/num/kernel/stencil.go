package kernel

// Around are the rows to the south of one, itself, and to its north. Each starts one value to the
// west of it, and has capacity for one beyond its whole vectors.
type Around [3][]float64

func (a *Around) base(row, n int) *float64 { return &a[row][:Pad(n)+2][0] }

// Jacobian sets dst to scale × 12 Δx Δy (aₓ b_y − a_y bₓ), in the form of Arakawa (1966), whose
// products with a and with b each add up to zero.
func Jacobian(dst []float64, scale float64, a, b Around) {
	n := len(dst)
	if useAsm {
		jacobianAsm(padded(dst, n), scale, a.base(0, n), a.base(1, n), a.base(2, n), b.base(0, n), b.base(1, n), b.base(2, n), n)
		return
	}
	for i := range dst {
		south, here, north := b[0][i:i+3], b[1][i:i+3], b[2][i:i+3]
		sw, s, se, w, e, nw, n, ne := south[0], south[1], south[2], here[0], here[2], north[0], north[1], north[2]
		south, here, north = a[0][i:i+3], a[1][i:i+3], a[2][i:i+3]
		dst[i] = scale * (here[2]*(ne-se+n-s) + here[0]*(sw-nw-n+s) + south[1]*(se-sw+e-w) + north[1]*(nw-ne-e+w) +
			north[2]*(n-e) + north[0]*(w-n) + south[2]*(e-s) + south[0]*(s-w))
	}
}

// Diffuse sets dst to keep dst + centre x + around (the sum of x's four neighbours).
func Diffuse(dst []float64, keep, centre, around float64, x Around) {
	n := len(dst)
	if useAsm {
		diffuseAsm(padded(dst, n), keep, centre, around, x.base(0, n), x.base(1, n), x.base(2, n), n)
		return
	}
	south, here, north := x[0][1:n+1], x[1][:n+2], x[2][1:n+1]
	for i := range dst {
		dst[i] = keep*dst[i] + centre*here[i+1] + around*(here[i]+here[i+2]+south[i]+north[i])
	}
}
