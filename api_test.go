package treecast_test

import (
	"fmt"
	"go/ast"
	"go/build"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/treecast/treecast/test/released"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func TestReleasedAPIIsKept(t *testing.T) {
	var surface []string
	scope := checkPackage().Scope()
	for _, name := range scope.Names() {
		object := scope.Lookup(name)
		switch kind, _, _ := strings.Cut(object.String(), " "); {
		case !object.Exported():
		case kind == "type":
			surface = append(surface, describeType(name, object.Type())...)
		default:
			surface = append(surface, fmt.Sprintf("%s %s %s", kind, name, typeText(object.Type())))
		}
	}
	released.Kept(t, "api.txt", surface)
}

// A program outside the module can import no internal package.
func TestExamplesUseOnlyTheAPI(t *testing.T) {
	for _, imported := range must(parser.ParseFile(token.NewFileSet(), "example_test.go", nil, parser.ImportsOnly)).Imports {
		if strings.Contains(imported.Path.Value, "/treecast/treecast/") {
			t.Errorf("the examples import %s", imported.Path.Value)
		}
	}
}

// checkPackage reads this package's source, and what it imports from the build cache.
func checkPackage() *types.Package {
	exports := map[string]string{}
	for line := range strings.Lines(string(must(exec.Command("go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}").Output()))) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = file
	}
	positions := token.NewFileSet()
	var files []*ast.File
	for _, name := range must(build.ImportDir(".", 0)).GoFiles {
		files = append(files, must(parser.ParseFile(positions, name, nil, 0)))
	}
	open := func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) }
	config := types.Config{Importer: importer.ForCompiler(positions, "gc", open)}
	return must(config.Check("treecast", positions, files, nil))
}

func describeType(name string, t types.Type) (lines []string) {
	if fields, ok := t.Underlying().(*types.Struct); ok {
		lines = append(lines, "type "+name+" struct")
		for field := range fields.Fields() {
			if field.Exported() {
				lines = append(lines, fmt.Sprintf("field %s.%s %s", name, field.Name(), typeText(field.Type())))
			}
		}
	} else {
		lines = append(lines, "type "+name+" "+typeText(t.Underlying()))
	}
	for _, receiver := range []types.Type{t, types.NewPointer(t)} {
		for method := range types.NewMethodSet(receiver).Methods() {
			if method.Obj().Exported() {
				lines = append(lines, fmt.Sprintf("method (%s).%s %s", typeText(receiver), method.Obj().Name(), typeText(method.Type())))
			}
		}
	}
	return lines
}

// typeText leaves out the names of parameters, on which no caller depends.
func typeText(t types.Type) string {
	if f, ok := t.(*types.Signature); ok {
		t = types.NewSignatureType(nil, nil, nil, unnamed(f.Params()), unnamed(f.Results()), f.Variadic())
	}
	return strings.ReplaceAll(types.TypeString(t, (*types.Package).Path), "treecast.", "")
}

func unnamed(list *types.Tuple) *types.Tuple {
	var bare []*types.Var
	for v := range list.Variables() {
		bare = append(bare, types.NewParam(token.NoPos, nil, "", v.Type()))
	}
	return types.NewTuple(bare...)
}
