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
    private readonly List<Edit> _edits = [];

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
        if (wanted is JsonObject members && KeepsAnyMember(place, members))
            ChangeMembers(place, members);
        else if (wanted is JsonArray items && KeepsAllItems(place, items))
            ChangeItems(place, items);
        else if (!JsonNode.DeepEquals(Parse(place), wanted))
            _edits.Add(new Edit(place.Start, place.End, Format(wanted, IndentAt(place.NameStart))));
    }

    private static bool KeepsAnyMember(JsonPlace place, JsonObject members) =>
        place.Token == JsonTokenType.StartObject && place.Children.Any(child => members.ContainsKey(child.Name!));

    private static bool KeepsAllItems(JsonPlace place, JsonArray items) =>
        place.Token == JsonTokenType.StartArray && place.Children.Count > 0 && items.Count >= place.Children.Count;

    private JsonNode? Parse(JsonPlace place) =>
        JsonNode.Parse(_text.AsSpan(place.Start..place.End), documentOptions: Json.Lenient);

    private void ChangeItems(JsonPlace place, JsonArray items)
    {
        foreach (var (child, item) in place.Children.Zip(items))
            Change(child, item);
        foreach (var item in items.Skip(place.Children.Count))
            AppendAfter(place.Children[^1], name: null, item);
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
                Remove(child.NameStart, place.Children[index + 1].NameStart);
        }

        var present = place.Children.Select(child => child.Name!).ToHashSet(StringComparer.OrdinalIgnoreCase);
        foreach (var (name, value) in members)
        {
            if (!present.Contains(name))
                AppendAfter(place.Children[lastKept], name, value);
        }

        // Members at the end are removed with the comma before them, so that strict JSON stays strict.
        if (lastKept < place.Children.Count - 1)
            Remove(place.Children[lastKept].End, place.Children[^1].End);
    }

    private void Remove(int start, int end) => _edits.Add(new Edit(start, end, ""));

    private void AppendAfter(JsonPlace last, string? name, JsonNode? value)
    {
        var indent = IndentAt(last.NameStart);
        var label = name is null ? "" : $"{Format(name, "")}: ";
        _edits.Add(new Edit(last.End, last.End, $",{_newLine}{indent}{label}{Format(value, indent)}"));
    }

    private string Format(JsonNode? value, string indent)
    {
        if (value is null)
            return "null";

        var text = Encoding.UTF8.GetString(value.ToUtf8(indented: true));
        return text.Replace("\n", _newLine + indent, StringComparison.Ordinal);
    }

    private string IndentAt(int position)
    {
        var lineStart = _text.AsSpan(0, position).LastIndexOf((byte)'\n') + 1;
        var line = _text.AsSpan(lineStart..(position + 1));
        return Encoding.ASCII.GetString(line[..line.IndexOfAnyExcept(" \t"u8)]);
    }

    /// <summary>Replaces a range of bytes with a text.</summary>
    private readonly record struct Edit(int Start, int End, string Text);
}
