package jobs

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/cred/atomicfile"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	recordFormat = 1
	// optionsFormat is the same, for a job with options that the first release would ignore.
	optionsFormat = 2
	recordSuffix  = ".job"
)

// record is a job's file, ID.job, in CBOR. Spec is there while the job runs.
type record struct {
	Format int           `cbor:"1,keyasint"`
	Job    wire.Job      `cbor:"2,keyasint"`
	Spec   *wire.JobSpec `cbor:"3,keyasint,omitempty"`
}

func (r *record) path(dir string) string { return filepath.Join(dir, r.Job.ID+recordSuffix) }

// save writes it privately, since it holds a grant.
func (r *record) save(dir string) error {
	encoded, err := wire.Marshal(r)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return atomicfile.Replace(r.path(dir), encoded, 0o600)
}

func (r *record) remove(dir string) { _ = os.Remove(r.path(dir)) }

// loadRecords returns the records oldest first, and an error for each that it
// cannot use.
func loadRecords(dir string) (records []record, errs []error) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		id, ok := strings.CutSuffix(entry.Name(), recordSuffix)
		if !ok {
			continue
		}
		file := filepath.Join(dir, entry.Name())
		encoded, err := os.ReadFile(file)
		var r *record
		if err == nil {
			r, err = decodeRecord(encoded, id)
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", file, err))
			continue
		}
		records = append(records, *r)
	}
	slices.SortStableFunc(records, func(a, b record) int { return a.Job.Started.Compare(b.Job.Started) })
	return records, errs
}

func decodeRecord(encoded []byte, id string) (*record, error) {
	// A newer record may differ in anything but this field.
	head, err := wire.Unmarshal[struct {
		Format int `cbor:"1,keyasint"`
	}](encoded)
	if err != nil {
		return nil, err
	}
	if head.Format > optionsFormat {
		return nil, fmt.Errorf("it has format %d, from a newer treecast; this one reads up to %d", head.Format, optionsFormat)
	}
	r, err := wire.Unmarshal[record](encoded)
	if err != nil {
		return nil, err
	}
	if r.Job.ID != id || r.Job.State == wire.JobRunning && r.Spec == nil {
		return nil, errors.New("it is damaged")
	}
	return r, nil
}
