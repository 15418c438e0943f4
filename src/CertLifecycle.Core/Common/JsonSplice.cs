using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>
/// Changes a JSON text into a given value by editing only what differs, so people's comments and layout survive.
/// </summary>
internal sealed class JsonSplice
{
    private readonly byte[] _text;
    private readonly string _newLine;
    private readonly List<(int Start, int End, string Text)> _edits = [];

    private JsonSplice(byte[] text)
    {
        _text = text;
        _newLine = text.AsSpan().IndexOf("\r\n"u8) >= 0 ? "\r\n" : "\n";
    }

    public static byte[] Apply(byte[] utf8, JsonNode wanted, string? replaceWhole = null)
    {
        var splice = new JsonSplice(utf8);
        splice.Change(JsonPlace.Read(utf8, replaceWhole), wanted);

        using var result = new MemoryStream();
        var position = 0;
        foreach (var (start, end, text) in splice._edits.OrderBy(edit => edit.Start))
        {
            result.Write(utf8.AsSpan(position..start));
            result.Write(Encoding.UTF8.GetBytes(text));
            position = end;
        }

        result.Write(utf8.AsSpan(position));
        return result.ToArray();
    }

    private void Change(JsonPlace place, JsonNode? wanted)
    {
        if (
            place.Token == JsonTokenType.StartObject
            && wanted is JsonObject members
            && place.Children.Any(child => members.ContainsKey(child.Name!))
        )
        {
            ChangeMembers(place, members);
        }
        else if (
            place.Token == JsonTokenType.StartArray
            && wanted is JsonArray items
            && place.Children.Count > 0
            && items.Count >= place.Children.Count
        )
        {
            ChangeItems(place, items);
        }
        else if (
            !JsonNode.DeepEquals(
                JsonNode.Parse(_text.AsSpan(place.Start..place.End), documentOptions: Json.Lenient),
                wanted
            )
        )
        {
            _edits.Add((place.Start, place.End, Format(wanted, IndentAt(place.NameStart))));
        }
    }

    private void ChangeItems(JsonPlace place, JsonArray items)
    {
        foreach (var (child, item) in place.Children.Zip(items))
            Change(child, item);
        AppendAfter(place.Children[^1], items.Skip(place.Children.Count).Select(item => ((string?)null, item)));
    }

    private void ChangeMembers(JsonPlace place, JsonObject members)
    {
        var lastKept = place.Children.FindLastIndex(child => members.ContainsKey(child.Name!));
        for (var index = 0; index <= lastKept; index++)
        {
            var child = place.Children[index];
            if (members.TryGetPropertyValue(child.Name!, out var value))
                Change(child, value);
            else
                _edits.Add((child.NameStart, place.Children[index + 1].NameStart, ""));
        }

        var present = place.Children.Select(child => child.Name!).ToHashSet(StringComparer.OrdinalIgnoreCase);
        AppendAfter(
            place.Children[lastKept],
            members.Where(member => !present.Contains(member.Key)).Select(member => ((string?)member.Key, member.Value))
        );
        // Members at the end go with the comma before them, so strict JSON stays strict.
        if (lastKept < place.Children.Count - 1)
            _edits.Add((place.Children[lastKept].End, place.Children[^1].End, ""));
    }

    private void AppendAfter(JsonPlace last, IEnumerable<(string? Name, JsonNode? Value)> additions)
    {
        var indent = IndentAt(last.NameStart);
        foreach (var (name, value) in additions)
        {
            _edits.Add(
                (
                    last.End,
                    last.End,
                    $",{_newLine}{indent}{(name is null ? "" : Format(name, "") + ": ")}{Format(value, indent)}"
                )
            );
        }
    }

    private string Format(JsonNode? value, string indent) =>
        value is null
            ? "null"
            : Encoding
                .UTF8.GetString(value.ToUtf8(indented: true))
                .Replace("\n", _newLine + indent, StringComparison.Ordinal);

    private string IndentAt(int position)
    {
        var line = _text.AsSpan((_text.AsSpan(0, position).LastIndexOf((byte)'\n') + 1)..(position + 1));
        return Encoding.ASCII.GetString(line[..line.IndexOfAnyExcept(" \t"u8)]);
    }
}
