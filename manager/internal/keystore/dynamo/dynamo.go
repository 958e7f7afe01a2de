// Package dynamo is a keystore in a DynamoDB table.
package dynamo

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"github.com/aws/smithy-go"

	"horcrux/internal/wait"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/remote"
)

// The attributes have short names so that a slot's item stays within one KiB, the unit in which writes are billed.
const (
	areaName    = "a"
	slotName    = "s"
	dataName    = "d"
	versionName = "v"

	maxBatchGet   = 100
	maxBatchWrite = 25
)

type item = map[string]types.AttributeValue

type store struct {
	client *dynamodb.Client
	table  string
}

func (s *store) Prepare(ctx context.Context) error {
	for created := false; ; {
		found, err := s.client.DescribeTable(ctx, &dynamodb.DescribeTableInput{TableName: &s.table})
		_, missing := errors.AsType[*types.ResourceNotFoundException](err)
		switch {
		case missing && !created:
			if created, err = true, s.create(ctx); err != nil {
				return err
			}
		case missing: // a new table takes a moment to show
		case err != nil:
			return explain(err)
		case found.Table == nil || !slices.EqualFunc(found.Table.KeySchema, []string{areaName, slotName}, namesAttribute):
			return errors.New("the table has other keys than Horcrux needs; name a table that does not exist yet")
		case found.Table.TableStatus != types.TableStatusCreating:
			return nil
		}
		if wait.For(ctx, 100*time.Millisecond); ctx.Err() != nil {
			return ctx.Err()
		}
	}
}

func namesAttribute(key types.KeySchemaElement, name string) bool {
	return aws.ToString(key.AttributeName) == name
}

func (s *store) create(ctx context.Context) error {
	_, err := s.client.CreateTable(ctx, &dynamodb.CreateTableInput{
		TableName: &s.table, BillingMode: types.BillingModePayPerRequest,
		KeySchema: []types.KeySchemaElement{
			{AttributeName: new(areaName), KeyType: types.KeyTypeHash},
			{AttributeName: new(slotName), KeyType: types.KeyTypeRange},
		},
		AttributeDefinitions: []types.AttributeDefinition{
			{AttributeName: new(areaName), AttributeType: types.ScalarAttributeTypeS},
			{AttributeName: new(slotName), AttributeType: types.ScalarAttributeTypeN},
		},
	})
	if _, raced := errors.AsType[*types.ResourceInUseException](err); raced {
		return nil
	}
	return explain(err)
}

func (s *store) Get(ctx context.Context, keys []keystore.Key) ([]keystore.Row, error) {
	if err := keystore.CheckKeys(keys); err != nil {
		return nil, err
	}
	found, err := remote.Batches(ctx, keys, maxBatchGet, func(ctx context.Context, keys []keystore.Key) (rows []keystore.Row, err error) {
		var left []item
		for _, key := range keys {
			left = append(left, keyItem(key))
		}
		err = untilProcessed(ctx, func() (int, error) {
			answer, err := s.client.BatchGetItem(ctx, &dynamodb.BatchGetItemInput{
				RequestItems: map[string]types.KeysAndAttributes{s.table: {Keys: left, ConsistentRead: new(true)}},
			})
			if err != nil {
				return 0, err
			}
			for _, it := range answer.Responses[s.table] {
				rows = append(rows, rowOf(it))
			}
			if len(rows) > len(keys) {
				return 0, remote.ErrEndless
			}
			left = answer.UnprocessedKeys[s.table].Keys
			return len(left), nil
		})
		return rows, err
	})
	if err != nil {
		return nil, err
	}
	return keystore.InOrder(keys, found), nil
}

func (s *store) Swap(ctx context.Context, rows []keystore.Row) ([]string, error) {
	if err := keystore.CheckRows(rows); err != nil {
		return nil, err
	}
	return remote.Batches(ctx, rows, 1, func(ctx context.Context, one []keystore.Row) ([]string, error) {
		// A damaged item that has lost its version counts as missing, so that a repair can replace it.
		condition, value := "NOT attribute_type("+versionName+", :v)", "S"
		if one[0].Version != "" {
			condition, value = versionName+" = :v", one[0].Version
		}
		_, err := s.client.PutItem(ctx, &dynamodb.PutItemInput{
			TableName: &s.table, Item: rowItem(one[0]),
			ConditionExpression: &condition, ExpressionAttributeValues: item{":v": text(value)},
		})
		return []string{keystore.HashVersion(one[0].Data)}, explain(err)
	})
}

func (s *store) Fill(ctx context.Context, area string, slots [][]byte) error {
	rows, err := keystore.FillRows(area, slots)
	if err != nil {
		return err
	}
	requests := make([]types.WriteRequest, len(rows))
	for i, row := range rows {
		requests[i].PutRequest = &types.PutRequest{Item: rowItem(row)}
	}
	return s.write(ctx, requests)
}

func (s *store) write(ctx context.Context, requests []types.WriteRequest) error {
	_, err := remote.Batches(ctx, requests, maxBatchWrite, func(ctx context.Context, left []types.WriteRequest) ([]any, error) {
		return nil, untilProcessed(ctx, func() (int, error) {
			answer, err := s.client.BatchWriteItem(ctx, &dynamodb.BatchWriteItemInput{RequestItems: map[string][]types.WriteRequest{s.table: left}})
			if err != nil {
				return 0, err
			}
			left = answer.UnprocessedItems[s.table]
			return len(left), nil
		})
	})
	return err
}

// Areas reads one item of each area, by resuming the scan past the area's last possible slot.
func (s *store) Areas(ctx context.Context) (areas []string, err error) {
	var start item
	for range remote.MaxAreas {
		page, err := s.client.Scan(ctx, &dynamodb.ScanInput{
			TableName: &s.table, Limit: new(int32(1)), ExclusiveStartKey: start, ConsistentRead: new(true), ProjectionExpression: new(areaName),
		})
		if err != nil {
			return nil, explain(err)
		}
		if start = page.LastEvaluatedKey; len(page.Items) > 0 {
			area := rowOf(page.Items[0]).Area
			areas, start = append(areas, area), keyItem(keystore.Key{Area: area, Slot: keystore.MaxSlots})
		}
		if len(page.LastEvaluatedKey) == 0 {
			return areas, nil
		}
	}
	return nil, remote.ErrEndless
}

func (s *store) Drop(ctx context.Context, area string) error {
	if err := keystore.CheckKey(keystore.Key{Area: area}); err != nil {
		return err
	}
	pages := dynamodb.NewQueryPaginator(s.client, &dynamodb.QueryInput{
		TableName: &s.table, ConsistentRead: new(true), ProjectionExpression: new(areaName + ", " + slotName),
		KeyConditionExpression: new(areaName + " = :a"), ExpressionAttributeValues: item{":a": text(area)},
	})
	for pages.HasMorePages() {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return explain(err)
		}
		requests := make([]types.WriteRequest, len(page.Items))
		for i, key := range page.Items {
			requests[i].DeleteRequest = &types.DeleteRequest{Key: key}
		}
		if err := s.write(ctx, requests); err != nil {
			return err
		}
	}
	return nil
}

// untilProcessed repeats a batch while DynamoDB leaves part of it undone.
func untilProcessed(ctx context.Context, batch func() (left int, err error)) error {
	for tries := 1; ctx.Err() == nil; tries++ {
		if left, err := batch(); err != nil || left == 0 {
			return explain(err)
		}
		wait.For(ctx, pauseAfter(tries))
	}
	return ctx.Err()
}

// pauseAfter grows with each try, to about a second.
func pauseAfter(tries int) time.Duration {
	pause := 15 * time.Millisecond << min(tries, 6)
	return pause/2 + rand.N(pause)
}

func throttled(err error) bool {
	refusal, ok := errors.AsType[smithy.APIError](err)
	return ok && slices.Contains([]string{"ProvisionedThroughputExceededException", "ThrottlingException", "RequestLimitExceeded"}, refusal.ErrorCode())
}

func explain(err error) error {
	refusal, ok := errors.AsType[smithy.APIError](err)
	if !ok {
		return remote.Cause(err)
	}
	switch code := refusal.ErrorCode(); code {
	case "ConditionalCheckFailedException":
		return keystore.ErrConflict
	case "ResourceNotFoundException":
		return errors.New("the table does not exist")
	case "InvalidSignatureException", "UnrecognizedClientException", "ExpiredTokenException":
		return fmt.Errorf("%w (%s)", keystore.ErrDenied, code)
	default:
		return fmt.Errorf("%s: %.300s", code, refusal.ErrorMessage())
	}
}

func text(value string) types.AttributeValue { return &types.AttributeValueMemberS{Value: value} }

func keyItem(key keystore.Key) item {
	return item{areaName: text(key.Area), slotName: &types.AttributeValueMemberN{Value: strconv.Itoa(key.Slot)}}
}

func rowItem(row keystore.Row) item {
	it := keyItem(row.Key)
	it[dataName], it[versionName] = &types.AttributeValueMemberB{Value: row.Data}, text(keystore.HashVersion(row.Data))
	return it
}

// rowOf leaves out what is missing or of the wrong type, which the vault then finds as damage.
func rowOf(it item) (row keystore.Row) {
	if area, ok := it[areaName].(*types.AttributeValueMemberS); ok {
		row.Area = area.Value
	}
	if slot, ok := it[slotName].(*types.AttributeValueMemberN); ok {
		row.Slot, _ = strconv.Atoi(slot.Value)
	}
	if data, ok := it[dataName].(*types.AttributeValueMemberB); ok {
		row.Data = data.Value
	}
	if version, ok := it[versionName].(*types.AttributeValueMemberS); ok {
		row.Version = version.Value
	}
	return row
}
