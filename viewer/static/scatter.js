// The streaming scatterplot in the browser: its camera, its mini-map and its staged transitions.
// The order is that of Fujiwara et al., sections 2.2 and 2.5: pan and zoom, fade out, move, fade in.
// A view is {x, y, scale}: the centre, and data units to a pixel, the same along both axes.

const STAGE_MS = {pan: 220, zoom: 220, out: 200, move: 380, in: 320}
const SMALLEST_FOCUS = 0.12

const mix = (from, to, share) => from + (to - from) * share
const ease = (share) => share * share * (3 - 2 * share)
const copy = (source) => Object.fromEntries(source.columns().map((name) => [name, source.get_column(name)]))
const pick = (columns, keep) =>
  Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, Array.from(values).filter((_, i) => keep(i))]))

function frameOf(plot) {
  const box = Bokeh.index.find_one(plot)?.frame.bbox
  return box?.width > 0 && box.height > 0 ? box : null
}

function fit([left, right, bottom, top], {width, height}, margin) {
  const scale = margin * Math.max((right - left) / width, (top - bottom) / height) || 1 / width
  return {x: (left + right) / 2, y: (bottom + top) / 2, scale}
}

function look(plot, {x, y, scale}, {width, height}) {
  plot.x_range.setv({start: x - (scale * width) / 2, end: x + (scale * width) / 2})
  plot.y_range.setv({start: y - (scale * height) / 2, end: y + (scale * height) / 2})
}

class Director {
  constructor(parts) {
    Object.assign(this, parts)
    this.scene = null
    this.view = null
    this.frame = null
    this.steered = false
    this.run = 0
  }

  // Where the camera is, if the user has moved it since the director last did.
  takeOver() {
    const {x_range, y_range} = this.plot
    const seen = {
      x: (x_range.start + x_range.end) / 2,
      y: (y_range.start + y_range.end) / 2,
      scale: (x_range.end - x_range.start) / this.frame.width,
    }
    const pixels = Math.hypot(seen.x - this.view.x, seen.y - this.view.y) / this.view.scale
    if (pixels > 1 || Math.abs(seen.scale / this.view.scale - 1) > 0.01) [this.view, this.steered] = [seen, true]
  }

  point(view) {
    this.view = view
    look(this.plot, view, this.frame)
  }

  target() {
    const {extent, focus} = this.scene
    const whole = fit(extent, this.frame, 1.18)
    if (focus) {
      const near = fit(focus, this.frame, 1.4)
      return {...near, scale: Math.max(focus[0] < focus[1] ? near.scale : 0, SMALLEST_FOCUS * whole.scale)}
    }
    if (this.view === null) return whole
    const {x, y, scale} = this.view
    const [across, up] = [(scale * this.frame.width) / 2.08, (scale * this.frame.height) / 2.08]
    const holds = extent[0] > x - across && extent[1] < x + across && extent[2] > y - up && extent[3] < y + up
    return this.steered || (holds && scale < 1.25 * whole.scale) ? this.view : whole
  }

  update() {
    const [frame, scene] = [frameOf(this.plot), this.cue.scene]
    if (frame === null || !scene) return
    if (this.view !== null) this.takeOver()
    const [before, resized] = [this.scene, frame.width !== this.frame?.width]
    if (scene === before && !resized) return
    const from = this.view
    Object.assign(this, {scene, frame})
    if (scene.framing !== before?.framing || (resized && !this.steered)) [this.view, this.steered] = [null, false]
    const to = this.target()
    look(this.minimap, fit(scene.extent, this.minimap, 1.3), this.minimap)
    const still = resized || !scene.animate || matchMedia("(prefers-reduced-motion: reduce)").matches
    this.view = from
    this.play(still ? [] : [...this.cameraStages(from, to), ...this.pointStages()], to)
  }

  cameraStages(from, to) {
    const pan = (t) => this.point({...this.view, x: mix(from.x, to.x, t), y: mix(from.y, to.y, t)})
    const zoom = (t) => this.point({...this.view, scale: from.scale * (to.scale / from.scale) ** t})
    if (from === to) return []
    return to.scale < from.scale ? [["pan", pan], ["zoom", zoom]] : [["zoom", zoom], ["pan", pan]]
  }

  pointStages() {
    const {drawn, next} = this
    const [old, points, past] = [copy(drawn.points), copy(next.points), copy(next.past)]
    const oldPlace = new Map(Array.from(old.row, (row, i) => [row, i]))
    const staying = new Set(points.row)
    const came = Array.from(points.row, (row) => oldPlace.get(row))
    const groups = [...new Set(points.component)].sort((a, b) => a - b)
    const turn = Array.from(points.component, (component) => groups.indexOf(component) / groups.length)
    const moving = pick(past, (i) => Number.isFinite(past.x_before[i]))
    const travel = (axis, t) => points[axis].map((to, i) => (came[i] === undefined ? to : mix(old[axis][came[i]], to, t)))
    const dots = (t, alpha) => ({
      x: moving.x.map((to, i) => mix(moving.x_before[i], to, t)),
      y: moving.y.map((to, i) => mix(moving.y_before[i], to, t)),
      alpha: moving.x.map(() => alpha),
    })
    const fadeOut = (t) => {
      drawn.points.data = {...old, alpha: old.alpha.map((alpha, i) => (staying.has(old.row[i]) ? alpha : alpha * (1 - t)))}
      drawn.past.data = dots(0, 0.7 * t)
      if (t === 1) for (const layer of ["rings", "paths"]) drawn[layer].clear()
    }
    const move = (t) => {
      const alpha = points.alpha.map((alpha, i) => (came[i] === undefined ? 0 : alpha))
      drawn.points.data = {...points, x: travel("x", t), y: travel("y", t), alpha}
      drawn.past.data = dots(t, 0.7)
      if (t === 1) for (const layer of ["density", "cells"]) drawn[layer].data = copy(next[layer])
    }
    const fadeIn = (t) => {
      const share = (i) => (came[i] === undefined ? Math.min(Math.max(2 * t - turn[i], 0), 1) : 1)
      drawn.points.data = {...points, alpha: points.alpha.map((alpha, i) => alpha * share(i))}
      drawn.past.data = dots(1, 0.7 * (1 - t))
    }
    return [["out", fadeOut], ["move", move], ["in", fadeIn]]
  }

  async play(stages, view) {
    const run = ++this.run
    const label = Bokeh.index.find_one(this.plot).el.dataset
    for (const [name, step] of stages) {
      label.stage = name
      const start = performance.now()
      for (let share = 0; share < 1; ) {
        await new Promise(requestAnimationFrame)
        if (run !== this.run) return
        share = Math.min((performance.now() - start) / STAGE_MS[name], 1)
        step(ease(share))
      }
    }
    this.point(view)
    this.drawn.past.clear()
    for (const [layer, source] of Object.entries(this.next)) {
      if (layer !== "past") this.drawn[layer].data = copy(source)
    }
    Object.assign(label, {stage: "still", window: this.scene.window})
  }

  reset() {
    this.run++
    Object.assign(this, {scene: null, view: null, frame: null})
    this.update()
  }

  outline() {
    const {x_range, y_range} = this.plot
    this.viewport.setv({left: x_range.start, right: x_range.end, bottom: y_range.start, top: y_range.end})
  }

  centre({x, y}) {
    this.takeOver()
    this.steered = true
    this.point({...this.view, x, y})
  }

  click({x, y}) {
    const points = copy(this.drawn.points)
    let [row, nearest] = [null, (9 * (this.plot.x_range.end - this.plot.x_range.start)) / this.frame.width]
    points.row.forEach((candidate, i) => {
      const distance = Math.hypot(points.x[i] - x, points.y[i] - y)
      if (distance < nearest) [row, nearest] = [candidate, distance]
    })
    this.cue.clicked = {row, time: performance.now()}
  }

  hover(index) {
    const points = copy(this.drawn.points)
    const guest = index !== undefined && points.window[index] !== this.scene.window
    this.cue.hovered = guest ? points.row[index] : null
  }
}

const directors = new WeakMap()

export default (parts, sender, details) => {
  if (!directors.has(parts.plot)) directors.set(parts.plot, new Director(parts))
  const director = directors.get(parts.plot)
  if (sender === parts.cue || sender === parts.plot) director.update()
  else if (director.scene === null) return
  else if (sender.event_name === "reset") director.reset()
  else if (sender.event_name === "tap") sender.origin === parts.plot ? director.click(sender) : director.centre(sender)
  else if (details?.index) director.hover(details.index.indices[0])
  else director.outline()
}
