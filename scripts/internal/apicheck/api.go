package main

import (
	"go/types"
	"iter"
	"strings"
)

const (
	flatPath = "<module>"
	public   = "Public:" // begins with a capital, so apidiff takes a name with this prefix as exported
)

// An api is a copy of a module's declarations in one package, each named after the package that it came from.
type api struct {
	module string
	flat   *types.Package
	copies map[types.Type]types.Type // of named types and type parameters
}

func newAPI(module string) *api {
	return &api{module, types.NewPackage(flatPath, "module"), map[types.Type]types.Type{}}
}

func (a *api) add(p *types.Package) {
	for _, name := range p.Scope().Names() {
		object := p.Scope().Lookup(name)
		if !object.Exported() {
			continue
		}
		name, t := a.name(object), a.copy(object.Type())
		switch o := object.(type) {
		case *types.Const:
			object = types.NewConst(0, a.flat, name, t, o.Val())
		case *types.Var:
			object = types.NewVar(0, a.flat, name, t)
		case *types.Func:
			object = types.NewFunc(0, a.flat, name, t.(*types.Signature))
		case *types.TypeName:
			if o.IsAlias() {
				object = types.NewTypeName(0, a.flat, name, t)
			} else {
				object = t.(*types.Named).Obj()
			}
		}
		a.flat.Scope().Insert(object)
	}
}

func (a *api) owns(o types.Object) bool {
	return o.Pkg() != nil && strings.HasPrefix(o.Pkg().Path()+"/", a.module+"/")
}

func (a *api) name(o types.Object) string {
	name := strings.TrimPrefix(o.Pkg().Path(), a.module+"/") + "." + o.Name()
	if o.Exported() && !isInternal(o.Pkg().Path()) {
		return public + name
	}
	return name
}

func (a *api) copy(t types.Type) types.Type {
	t = types.Unalias(t)
	if known := a.copies[t]; known != nil {
		return known
	}
	switch t := t.(type) {
	case *types.Pointer:
		return types.NewPointer(a.copy(t.Elem()))
	case *types.Slice:
		return types.NewSlice(a.copy(t.Elem()))
	case *types.Array:
		return types.NewArray(a.copy(t.Elem()), t.Len())
	case *types.Map:
		return types.NewMap(a.copy(t.Key()), a.copy(t.Elem()))
	case *types.Chan:
		return types.NewChan(t.Dir(), a.copy(t.Elem()))
	case *types.Signature:
		return a.signature(t, nil)
	case *types.Struct:
		var tags []string
		for i := range t.NumFields() {
			tags = append(tags, t.Tag(i))
		}
		return types.NewStruct(each(t.Fields(), a.field), tags)
	case *types.Interface:
		return types.NewInterfaceType(each(t.ExplicitMethods(), a.method), each(t.EmbeddedTypes(), a.copy))
	case *types.Union:
		term := func(t *types.Term) *types.Term { return types.NewTerm(t.Tilde(), a.copy(t.Type())) }
		return types.NewUnion(each(t.Terms(), term))
	case *types.TypeParam:
		param := types.NewTypeParam(types.NewTypeName(0, a.flat, t.Obj().Name(), nil), nil)
		a.copies[t] = param
		param.SetConstraint(a.copy(t.Constraint()))
		return param
	case *types.Named:
		return a.named(t)
	}
	return t
}

func (a *api) named(t *types.Named) types.Type {
	if t.Origin() != t {
		// Only validation can fail.
		instance, _ := types.Instantiate(nil, a.copy(t.Origin()), each(t.TypeArgs().Types(), a.copy), false)
		return instance
	}
	if !a.owns(t.Obj()) {
		return t
	}
	named := types.NewNamed(types.NewTypeName(0, a.flat, a.name(t.Obj()), nil), nil, nil)
	a.copies[t] = named
	named.SetTypeParams(a.typeParams(t.TypeParams()))
	named.SetUnderlying(a.copy(t.Underlying()))
	for m := range t.Methods() {
		named.AddMethod(a.method(m))
	}
	return named
}

func (a *api) method(m *types.Func) *types.Func {
	var receiver *types.Var
	// An interface without a name is its methods' receiver, and NewInterfaceType sees to that.
	if _, unnamed := m.Signature().Recv().Type().(*types.Interface); !unnamed {
		receiver = a.param(m.Signature().Recv())
	}
	return types.NewFunc(0, a.flat, m.Name(), a.signature(m.Signature(), receiver))
}

func (a *api) signature(s *types.Signature, receiver *types.Var) *types.Signature {
	tuple := func(t *types.Tuple) *types.Tuple { return types.NewTuple(each(t.Variables(), a.param)...) }
	return types.NewSignatureType(receiver, a.typeParams(s.RecvTypeParams()), a.typeParams(s.TypeParams()),
		tuple(s.Params()), tuple(s.Results()), s.Variadic())
}

func (a *api) typeParams(list *types.TypeParamList) []*types.TypeParam {
	return each(list.TypeParams(), func(p *types.TypeParam) *types.TypeParam { return a.copy(p).(*types.TypeParam) })
}

func (a *api) param(v *types.Var) *types.Var {
	return types.NewParam(0, a.flat, v.Name(), a.copy(v.Type()))
}

func (a *api) field(v *types.Var) *types.Var {
	return types.NewField(0, a.flat, v.Name(), a.copy(v.Type()), v.Embedded())
}

func each[T any](all iter.Seq[T], convert func(T) T) (converted []T) {
	for one := range all {
		converted = append(converted, convert(one))
	}
	return converted
}
