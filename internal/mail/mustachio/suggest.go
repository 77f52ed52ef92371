package mustachio

// Suggest returns a model with a sample value for each key that the templates
// use, in order of first use. Nil templates are skipped.
func Suggest(templates ...*Template) Value {
	model := &usage{}
	model.parent = model
	for _, t := range templates {
		for ; t != nil; t = t.content {
			model.note(t.nodes)
		}
	}
	return model.object()
}

// A usage is what the templates do with one place in the model.
type usage struct {
	key      string
	parent   *usage
	scoped   bool   // it is the scope of a section
	item     *usage // set if it is looped over
	children []*usage
	byKey    map[string]*usage
}

func (u *usage) note(nodes []node) {
	for _, n := range nodes {
		switch target := u.follow(n.path); n.op {
		case section, inverted:
			target.scoped = true
			target.note(n.body)
		case each:
			if target.item == nil {
				// Postmark's inference takes an array and its item as one
				// step of "../", though its renderer takes them as two.
				target.item = &usage{key: target.key, parent: target.parent}
			}
			target.item.note(n.body)
		}
	}
}

func (u *usage) follow(p path) *usage {
	for range p.up {
		u = u.parent
	}
	for _, key := range p.keys {
		if u.byKey == nil {
			u.byKey = map[string]*usage{}
		}
		if u.byKey[key] == nil {
			u.byKey[key] = &usage{key: key, parent: u}
			u.children = append(u.children, u.byKey[key])
		}
		u = u.byKey[key]
	}
	return u
}

func (u *usage) sample() Value {
	named := func(suffix string) Value { return Value{kind: text, text: u.key + suffix} }
	switch {
	case u.item != nil && (u.item.item != nil || u.item.children != nil):
		return newArray(u.item.sample())
	case u.item != nil:
		return newArray(named("_1"), named("_2"), named("_3"))
	case u.scoped || u.children != nil:
		return u.object()
	}
	return named("_Value")
}

func (u *usage) object() Value {
	v := newObject()
	for _, child := range u.children {
		v.set(child.key, child.sample())
	}
	return v
}
