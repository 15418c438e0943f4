using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace CertLifecycle.Testing;

/// <summary>
/// Answers the one kind of search that the test Horizon knows: a caller's own requests of a workflow.
/// </summary>
internal static partial class HorizonSearch
{
    private const int DefaultPageSize = 50;
    private const int MaxPageSize = 100;

    public static JsonObject Run(JsonObject body, HorizonCaller caller, IEnumerable<JsonObject> requests)
    {
        var page = (int?)body["pageIndex"] ?? 1;
        var size = Math.Min((int?)body["pageSize"] ?? DefaultPageSize, MaxPageSize);
        var query = Query().Match((string?)body["query"] ?? "");
        if (!query.Success || page < 1 || (string?)body["scope"] != "self")
        {
            throw new HorizonRefusal(
                400,
                "HQL-001",
                "this server knows only: workflow equals \"...\", in the scope self, from page 1"
            );
        }

        var workflow = query.Groups[1].Value;
        var rows = requests
            .Where(row => (string?)row["workflow"] == workflow && (string?)row["requester"] == caller.Name)
            .ToList();
        if ((string?)body["sortedBy"]?[0]?["order"] == "Desc")
            rows.Reverse();

        var fields = body["fields"]?.AsArray().Select(field => (string)field!).ToList() ?? ["_id"];
        var results = rows.Skip((page - 1) * size).Take(size).Select(row => CopyFields(row, fields));
        return new JsonObject
        {
            ["results"] = new JsonArray([.. results]),
            ["pageIndex"] = page,
            ["pageSize"] = size,
            ["hasMore"] = rows.Count > page * size,
        };
    }

    private static JsonObject CopyFields(JsonObject row, List<string> fields) =>
        new(fields.Select(field => KeyValuePair.Create(field, row[field]?.DeepClone())));

    [GeneratedRegex("""\Aworkflow equals "([a-z]+)"\z""")]
    private static partial Regex Query();
}
