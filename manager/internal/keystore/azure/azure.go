// Package azure is a keystore in Azure Table Storage. An area is a partition.
package azure

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/data/aztables"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/remote"
)

const (
	maxPropertyBytes = 64 << 10
	maxBatch         = 100
	maxPage          = 1000
	// maxPointReads rows are read one to a request. A filter that names several
	// rows would be no faster: Azure answers it by scanning the partition.
	maxPointReads = 4 * remote.Parallel
	// spareRows may be read for each that is wanted, to save requests to a small table.
	spareRows  = 4
	headRowKey = "head"
)

var errNoTable = errors.New("the table does not exist; 'horcrux keystore replace' with an account key makes it again")

type store struct{ client *aztables.Client }

// Prepare only checks, since a table's SAS cannot create it. Enrol does that.
func (s store) Prepare(ctx context.Context) error {
	_, err := s.client.NewListEntitiesPager(&aztables.ListEntitiesOptions{Top: new(int32(1)), Select: new("RowKey")}).NextPage(ctx)
	return explain(err)
}

func (s store) Get(ctx context.Context, keys []keystore.Key) ([]keystore.Row, error) {
	if err := keystore.CheckKeys(keys); err != nil {
		return nil, err
	}
	// Many rows are read a page at a time, each page from the first to the last row wanted in it.
	highest := 0
	for _, key := range keys {
		highest = max(highest, key.Slot)
	}
	many := len(keys) > min(maxPointReads, highest/spareRows)
	pages := map[keystore.Key][]keystore.Key{}
	for _, key := range keys {
		page := key
		if many && key.Slot != keystore.Head {
			page.Slot /= maxPage
		}
		pages[page] = append(pages[page], key)
	}
	found, err := remote.Batches(ctx, slices.Collect(maps.Values(pages)), 1, func(ctx context.Context, one [][]keystore.Key) ([]keystore.Row, error) {
		first, last := slices.MinFunc(one[0], bySlot), slices.MaxFunc(one[0], bySlot)
		if first == last {
			return s.getOne(ctx, first)
		}
		filter := fmt.Sprintf("PartitionKey eq '%s' and RowKey ge '%s' and RowKey le '%s'", first.Area, rowKey(first), rowKey(last))
		return s.query(ctx, &aztables.ListEntitiesOptions{Filter: &filter}, maxPage)
	})
	if err != nil {
		return nil, err
	}
	return keystore.InOrder(keys, found), nil
}

func bySlot(a, b keystore.Key) int { return a.Slot - b.Slot }

func (s store) getOne(ctx context.Context, key keystore.Key) ([]keystore.Row, error) {
	answer, err := s.client.GetEntity(ctx, key.Area, rowKey(key), nil)
	if err = explain(err); errors.Is(err, keystore.ErrConflict) { // there is no such row
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	row := rowOf(answer.Value)
	row.Version = string(answer.ETag)
	return []keystore.Row{row}, nil
}

// query returns rows until it has enough or there are no more. An empty page need not be the last.
func (s store) query(ctx context.Context, options *aztables.ListEntitiesOptions, enough int) (rows []keystore.Row, err error) {
	options.Format = new(aztables.MetadataFormatMinimal) // which has the ETags
	for pages := s.client.NewListEntitiesPager(options); pages.More() && len(rows) < enough; {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, explain(err)
		}
		for _, entity := range page.Entities {
			rows = append(rows, rowOf(entity))
		}
	}
	return rows, nil
}

func (s store) Swap(ctx context.Context, rows []keystore.Row) ([]string, error) {
	if err := keystore.CheckRows(rows); err != nil {
		return nil, err
	}
	return remote.Batches(ctx, rows, 1, func(ctx context.Context, one []keystore.Row) ([]string, error) {
		if one[0].Version == "" {
			answer, err := s.client.AddEntity(ctx, entityOf(one[0]), nil)
			return []string{string(answer.ETag)}, explain(err)
		}
		answer, err := s.client.UpdateEntity(ctx, entityOf(one[0]), &aztables.UpdateEntityOptions{
			IfMatch: new(azcore.ETag(one[0].Version)), UpdateMode: aztables.UpdateModeReplace,
		})
		return []string{string(answer.ETag)}, explain(err)
	})
}

func (s store) Fill(ctx context.Context, area string, slots [][]byte) error {
	rows, err := keystore.FillRows(area, slots)
	if err != nil {
		return err
	}
	return s.transact(ctx, aztables.TransactionTypeInsertReplace, rows)
}

// transact writes or deletes rows in batches. The rows of a batch that fails go one at a time: a batch fails
// whole if one of its rows is already deleted, and Azurite takes none under a table's SAS.
func (s store) transact(ctx context.Context, action aztables.TransactionType, rows []keystore.Row) error {
	left, err := remote.Batches(ctx, rows, maxBatch, func(ctx context.Context, rows []keystore.Row) ([]keystore.Row, error) {
		err := s.submit(ctx, action, rows)
		if _, refused := errors.AsType[*azcore.ResponseError](err); refused {
			return rows, nil
		}
		return nil, explain(err)
	})
	if err != nil {
		return err
	}
	_, err = remote.Batches(ctx, left, 1, func(ctx context.Context, one []keystore.Row) (_ []any, err error) {
		if action == aztables.TransactionTypeInsertReplace {
			_, err = s.client.UpsertEntity(ctx, entityOf(one[0]), &aztables.UpsertEntityOptions{UpdateMode: aztables.UpdateModeReplace})
		} else if _, err = s.client.DeleteEntity(ctx, one[0].Area, rowKey(one[0].Key), nil); errors.Is(explain(err), keystore.ErrConflict) {
			err = nil // it is gone already
		}
		return nil, explain(err)
	})
	return err
}

func (s store) submit(ctx context.Context, action aztables.TransactionType, rows []keystore.Row) (err error) {
	// The SDK panics on some malformed answers, and a keystore is not trusted.
	defer func() {
		if recover() != nil {
			err = errors.New("its answer is malformed")
		}
	}()
	actions := make([]aztables.TransactionAction, len(rows))
	for i, row := range rows {
		actions[i] = aztables.TransactionAction{ActionType: action, Entity: entityOf(row)}
	}
	_, err = s.client.SubmitTransaction(ctx, actions, nil)
	return err
}

// Areas reads one row of each partition.
func (s store) Areas(ctx context.Context) (areas []string, err error) {
	options := &aztables.ListEntitiesOptions{Top: new(int32(1)), Select: new("PartitionKey,RowKey")}
	for range remote.MaxAreas {
		rows, err := s.query(ctx, options, 1)
		if err != nil || len(rows) == 0 {
			return areas, err
		}
		if keystore.CheckKey(keystore.Key{Area: rows[0].Area}) != nil {
			return nil, errors.New("the table holds rows that are not Horcrux's; give the vault a table of its own")
		}
		areas, options.Filter = append(areas, rows[0].Area), new("PartitionKey gt '"+rows[0].Area+"'")
	}
	return nil, remote.ErrEndless
}

func (s store) Drop(ctx context.Context, area string) error {
	if err := keystore.CheckKey(keystore.Key{Area: area}); err != nil {
		return err
	}
	options := &aztables.ListEntitiesOptions{Filter: new("PartitionKey eq '" + area + "'"), Select: new("PartitionKey,RowKey")}
	rows, err := s.query(ctx, options, keystore.MaxSlots+1)
	if err != nil {
		return err
	}
	return s.transact(ctx, aztables.TransactionTypeDelete, rows)
}

func rowKey(key keystore.Key) string {
	if key.Slot == keystore.Head {
		return headRowKey
	}
	return fmt.Sprintf("%05d", key.Slot)
}

func entityOf(row keystore.Row) []byte {
	entity, i := map[string]any{"PartitionKey": row.Area, "RowKey": rowKey(row.Key)}, 0
	for part := range slices.Chunk(row.Data, maxPropertyBytes) {
		name := "D" + strconv.Itoa(i)
		entity[name], entity[name+"@odata.type"] = part, "Edm.Binary"
		i++
	}
	encoded, _ := json.Marshal(entity) // strings and bytes always encode
	return encoded
}

// rowOf leaves out what is missing or of the wrong type, which the vault then finds as damage.
func rowOf(encoded []byte) (row keystore.Row) {
	var entity struct {
		PartitionKey, RowKey       string
		ETag                       string `json:"odata.etag"`
		D0, D1, D2, D3, D4, D5, D6 []byte
	}
	_ = json.Unmarshal(encoded, &entity)
	row.Area, row.Slot, row.Version = entity.PartitionKey, keystore.Head, entity.ETag
	if entity.RowKey != headRowKey {
		row.Slot, _ = strconv.Atoi(entity.RowKey)
	}
	row.Data = slices.Concat(entity.D0, entity.D1, entity.D2, entity.D3, entity.D4, entity.D5, entity.D6)
	return row
}

// explain never passes on the SDK's own text, which can hold the signed URL.
func explain(err error) error {
	refusal, ok := errors.AsType[*azcore.ResponseError](err)
	if !ok {
		return remote.Cause(err)
	}
	switch {
	case refusal.ErrorCode == "TableNotFound":
		return errNoTable
	case refusal.StatusCode == http.StatusPreconditionFailed || slices.Contains([]string{"EntityAlreadyExists", "ResourceNotFound", "EntityNotFound"}, refusal.ErrorCode):
		return keystore.ErrConflict
	case refusal.StatusCode == http.StatusForbidden && refusal.ErrorCode != "AuthorizationPermissionMismatch":
		return fmt.Errorf("%w (%.60s)", keystore.ErrDenied, refusal.ErrorCode)
	}
	return fmt.Errorf("HTTP status %d %.60s", refusal.StatusCode, refusal.ErrorCode)
}
