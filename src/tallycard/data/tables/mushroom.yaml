credit: Mushroom (Schlimmer, from the Audubon Society field guide), UCI Machine Learning Repository
archive: 73/mushroom.zip
files: [agaricus-lepiota.data]
rows: 8124
target: class
positive: poisonous
columns:
  class: {codes: {e: edible, p: poisonous}}
  cap-shape: {codes: {b: bell, c: conical, x: convex, f: flat, k: knobbed, s: sunken}}
  cap-surface: {codes: {f: fibrous, g: grooves, y: scaly, s: smooth}}
  cap-color: {codes: {n: brown, b: buff, c: cinnamon, g: gray, r: green, p: pink, u: purple, e: red,
      w: white, y: yellow}}
  bruises: {codes: {t: 'yes', f: 'no'}}
  odor: {codes: {a: almond, l: anise, c: creosote, y: fishy, f: foul, m: musty, n: none, p: pungent,
      s: spicy}}
  gill-attachment: {codes: {a: attached, d: descending, f: free, n: notched}}
  gill-spacing: {codes: {c: close, w: crowded, d: distant}}
  gill-size: {codes: {b: broad, n: narrow}}
  gill-color: {codes: {k: black, n: brown, b: buff, h: chocolate, g: gray, r: green, o: orange, p: pink,
      u: purple, e: red, w: white, y: yellow}}
  stalk-shape: {codes: {e: enlarging, t: tapering}}
  stalk-root: {codes: {b: bulbous, c: club, u: cup, e: equal, z: rhizomorphs, r: rooted}, missing: true}
  stalk-surface-above-ring: {codes: {f: fibrous, y: scaly, k: silky, s: smooth}}
  stalk-surface-below-ring: {codes: {f: fibrous, y: scaly, k: silky, s: smooth}}
  stalk-color-above-ring: {codes: {n: brown, b: buff, c: cinnamon, g: gray, o: orange, p: pink, e: red, w: white,
      y: yellow}}
  stalk-color-below-ring: {codes: {n: brown, b: buff, c: cinnamon, g: gray, o: orange, p: pink, e: red, w: white,
      y: yellow}}
  veil-type: {codes: {p: partial, u: universal}}
  veil-color: {codes: {n: brown, o: orange, w: white, y: yellow}}
  ring-number: {codes: {n: none, o: one, t: two}}
  ring-type: {codes: {c: cobwebby, e: evanescent, f: flaring, l: large, n: none, p: pendant, s: sheathing,
      z: zone}}
  spore-print-color: {codes: {k: black, n: brown, b: buff, h: chocolate, r: green, o: orange, u: purple, w: white,
      y: yellow}}
  population: {codes: {a: abundant, c: clustered, n: numerous, s: scattered, v: several, y: solitary}}
  habitat: {codes: {g: grasses, l: leaves, m: meadows, p: paths, u: urban, w: waste, d: woods}}
