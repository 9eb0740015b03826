package regions

import "github.com/tapegrid/tapegrid/models/radiative/internal/grid"

// graph holds regions and the borders between them.
type graph struct {
	images  int
	stats   []mean // for each region and image
	borders []border
	// renumberings lead from a voxel, through the regions of each pass, to its region.
	renumberings [][]int32
}

type mean struct{ value, weight float32 }

func (m *mean) add(other mean) {
	if m.weight += other.weight; m.weight > 0 {
		m.value += (other.value - m.value) * (other.weight / m.weight)
	}
}

type border struct{ a, b, faces int32 }

func (g *graph) count() int { return len(g.stats) / g.images }

// newGraph makes a region of each voxel inside.
func newGraph(v Body, images []Image) *graph {
	labels, count := make([]int32, v.Count()), int32(0)
	for voxel := range labels {
		if labels[voxel] = Outside; v.Material[voxel] > 0 {
			labels[voxel] = count
			count++
		}
	}
	g := &graph{images: len(images), stats: make([]mean, 0, int(count)*len(images)), borders: make([]border, 0, 3*count), renumberings: [][]int32{labels}}
	for voxel, label := range labels {
		for i := 0; label != Outside && i < len(images); i++ {
			g.stats = append(g.stats, mean{float32(images[i].Value[voxel]), float32(images[i].Weight[voxel])})
		}
	}
	eachFace(v.Voxels, func(a, b int) {
		if v.joins(a, b) {
			g.borders = append(g.borders, border{labels[a], labels[b], 1})
		}
	})
	return g
}

// graphOf makes a region of each connected piece of a label.
func graphOf(v Body, labels []int32, images []Image) *graph {
	sets, g := newSets(len(labels)), &graph{images: len(images)}
	eachFace(v.Voxels, func(a, b int) {
		switch {
		case !v.joins(a, b):
		case labels[a] == labels[b]:
			sets.join(sets.find(int32(a)), sets.find(int32(b)))
		default:
			g.borders = append(g.borders, border{int32(a), int32(b), 1})
		}
	})
	pieces, sums := make([]int32, len(labels)), [][2]float64{}
	for voxel, label := range labels {
		root := sets.find(int32(voxel))
		switch pieces[voxel] = pieces[root]; {
		case label == Outside:
			pieces[voxel] = Outside
			continue
		case int(root) == voxel:
			pieces[voxel], sums = int32(len(sums)/len(images)), append(sums, make([][2]float64, len(images))...)
		}
		for i, image := range images {
			sum := &sums[int(pieces[voxel])*len(images)+i]
			sum[0], sum[1] = sum[0]+image.Weight[voxel]*image.Value[voxel], sum[1]+image.Weight[voxel]
		}
	}
	for _, sum := range sums {
		g.stats = append(g.stats, mean{float32(sum[0] / max(sum[1], 1e-300)), float32(sum[1])})
	}
	g.renumber(pieces)
	return g
}

func eachFace(v grid.Voxels, visit func(a, b int)) {
	n, strides, voxel := v.Shape, v.Strides(), 0
	for i := range n[0] {
		for j := range n[1] {
			for k := range n[2] {
				if i+1 < n[0] {
					visit(voxel, voxel+strides[0])
				}
				if j+1 < n[1] {
					visit(voxel, voxel+strides[1])
				}
				if k+1 < n[2] {
					visit(voxel, voxel+1)
				}
				voxel++
			}
		}
	}
}

// fuse joins the neighbours whose union adds less χ² than their border's
// price and least, and reports whether there were any.
func (g *graph) fuse(price, least float64) bool {
	sets, fused := newSets(g.count()), false
	for _, e := range g.borders {
		a, b := sets.find(e.a), sets.find(e.b)
		if a == b {
			continue
		}
		kept, gone := g.stats[int(min(a, b))*g.images:][:g.images], g.stats[int(max(a, b))*g.images:][:g.images]
		var cost float32
		for i, m := range gone {
			gap := m.value - kept[i].value
			cost += gap * gap * m.weight * (kept[i].weight / (m.weight + kept[i].weight + 1e-30))
		}
		if cost <= float32(price)*float32(e.faces)+float32(least) {
			for i, m := range gone {
				kept[i].add(m)
			}
			sets.join(a, b)
			fused = true
		}
	}
	numbers, count := make([]int32, len(sets)), 0
	for region := range numbers {
		if root := sets.find(int32(region)); int(root) != region {
			numbers[region] = numbers[root]
			continue
		}
		numbers[region] = int32(count)
		copy(g.stats[count*g.images:], g.stats[region*g.images:][:g.images])
		count++
	}
	g.stats = g.stats[:count*g.images]
	g.renumber(numbers)
	return fused
}

// renumber brings the borders to new regions, and adds up those between the same two.
func (g *graph) renumber(numbers []int32) {
	g.renumberings = append(g.renumberings, numbers)
	starts, kept := make([]int32, g.count()+1), g.borders[:0]
	for _, e := range g.borders {
		if a, b := numbers[e.a], numbers[e.b]; a != b {
			kept = append(kept, border{min(a, b), max(a, b), e.faces})
			starts[min(a, b)+1]++
		}
	}
	for i := range g.count() {
		starts[i+1] += starts[i]
	}
	sorted := make([]border, len(kept))
	for _, e := range kept {
		sorted[starts[e.a]] = e
		starts[e.a]++
	}
	latest := starts // one past the last border that ends at each region
	clear(latest)
	g.borders = kept[:0]
	for _, e := range sorted {
		if i := latest[e.b]; i > 0 && g.borders[i-1].a == e.a {
			g.borders[i-1].faces += e.faces
			continue
		}
		g.borders = append(g.borders, e)
		latest[e.b] = int32(len(g.borders))
	}
}

// labels returns each voxel's region. It uses the renumberings up.
func (g *graph) labels() []int32 {
	for i := len(g.renumberings) - 2; i >= 0; i-- {
		for old, number := range g.renumberings[i] {
			if number != Outside {
				g.renumberings[i][old] = g.renumberings[i+1][number]
			}
		}
	}
	g.renumberings = g.renumberings[:1]
	return g.renumberings[0]
}

func (g *graph) means() []float64 {
	means := make([]float64, len(g.stats))
	for i, m := range g.stats {
		means[i] = float64(m.value)
	}
	return means
}

// sets are disjoint, and each is named by its least member.
type sets []int32

func newSets(n int) sets {
	s := make(sets, n)
	for i := range s {
		s[i] = int32(i)
	}
	return s
}

func (s sets) find(i int32) int32 {
	for s[i] != i {
		s[i] = s[s[i]]
		i = s[i]
	}
	return i
}

func (s sets) join(a, b int32) { s[max(a, b)] = min(a, b) }
