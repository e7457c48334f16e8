package jobs

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
)

func TestReleasedRecordsStillLoad(t *testing.T) {
	records, errs := loadRecords("testdata/v1")
	if len(records) != 2 || errs != nil {
		t.Fatalf("%+v, %v", records, errs)
	}
	ended, running := records[0], records[1]
	if job := ended.Job; job.State != wire.JobPartial || job.Client != "alice" || job.Ended.Sub(job.Started) != time.Minute ||
		len(job.Verdicts) != 2 || job.Verdicts[0].Received != 4096 || job.Verdicts[1].Fault.Cause != wire.NoSpace {
		t.Errorf("the ended job is %+v", job)
	}
	if spec := running.Spec; running.Job.State != wire.JobRunning || spec.Source.Path != "data/\xff" || !spec.Target.Delete ||
		spec.Destinations[0].Routes[0][1].Host != "w1" || spec.Shape.Wait != 30*time.Second || string(spec.Grant.Payload) != "right" {
		t.Errorf("the running job is %+v", spec)
	}
}

func TestReleasedRecordWithOptionsStillLoads(t *testing.T) {
	records, errs := loadRecords("testdata/v2")
	if len(records) != 1 || errs != nil {
		t.Fatalf("%+v, %v", records, errs)
	}
	if spec := records[0].Spec; !spec.Target.Atomic || !spec.Source.CopyLinks || spec.Source.Chmod != "go-w" || !spec.Tuning.NeedsRDMA {
		t.Errorf("the job is %+v", spec)
	}
}

func TestUnusableRecordsAreNamedAndKept(t *testing.T) {
	dir := t.TempDir()
	newer := record{Format: optionsFormat + 1, Job: wire.Job{ID: "new"}}
	if err := newer.save(dir); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, "torn.job"), []byte{0xa3, 1}, 0o600); err != nil {
		t.Fatal(err)
	}
	records, errs := loadRecords(dir)
	left, _ := os.ReadDir(dir)
	if len(records) != 0 || len(left) != 2 || len(errs) != 2 || !strings.Contains(errs[0].Error(), "newer treecast") || !strings.Contains(errs[1].Error(), "torn.job") {
		t.Errorf("%+v, %v, %v", records, errs, left)
	}
}

func FuzzRecord(f *testing.F) {
	seed, err := os.ReadFile("testdata/v1/running.job")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := decodeRecord(data, "running"); err == nil && r.Job.State == wire.JobRunning && r.Spec == nil {
			t.Error("accepted a running job with nothing to run")
		}
	})
}
