using System.Text;
using System.Text.Json;

namespace CertLifecycle.Stores.Import;

/// <summary>Reads another client's files, for one import.</summary>
internal sealed class SourceFiles(CancellationToken cancellationToken)
{
    // A history is never trimmed, and gains an entry for each failed day.
    private const int MaxBytes = 64 * 1024 * 1024;

    public CancellationToken Cancellation => cancellationToken;

    public static CertLifecycleException Unreadable(string path, string cause) =>
        new(ErrorKind.Configuration, $"'{path}' cannot be imported. {cause}");

    public static string[] Folders(string folder) =>
        Directory.Exists(folder) ? [.. Directory.GetDirectories(folder).Order(StringComparer.Ordinal)] : [];

    public static string[] Files(string folder) =>
        Directory.Exists(folder) ? [.. Directory.GetFiles(folder).Order(StringComparer.Ordinal)] : [];

    public Task<string> TextAsync(string path) =>
        TextFile.ReadAsync(path, MaxBytes, "to be imported", cancellationToken);

    public async Task<LenientJson> JsonAsync(string path)
    {
        try
        {
            var text = await TextAsync(path);
            return new(Json.Parse(Encoding.UTF8.GetBytes(text)));
        }
        catch (JsonException exception)
        {
            throw Unreadable(
                path,
                $"At line {exception.LineNumber + 1} it is not valid JSON. Look for a missing comma, quote or bracket."
            );
        }
    }

    /// <summary>
    /// Reads an optional JSON file. The value is empty if there is no folder, or as in <see cref="TryAsync"/>.
    /// </summary>
    public Task<LenientJson> TryJsonAsync(string? folder, string name, ICollection<string> problems) =>
        TryAsync(folder is null ? null : Path.Combine(folder, name), JsonAsync, problems);

    /// <summary>
    /// Reads an optional file. Returns the default if it is absent or cannot be read, and in the second case adds the
    /// cause to <paramref name="problems"/>.
    /// </summary>
    public static async Task<T?> TryAsync<T>(string? path, Func<string, Task<T>> load, ICollection<string> problems)
    {
        try
        {
            return File.Exists(path) ? await load(path) : default;
        }
        catch (CertLifecycleException exception)
        {
            problems.Add(exception.Message);
            return default;
        }
    }

    public async Task<IssuedCertificate?> TryCertificateAsync(
        string? path,
        CertificateReadOptions options,
        ICollection<string> problems
    )
    {
        var existing = await TryAsync(
            path,
            found => CertificateReader.ReadAsync(found, options, cancellationToken),
            problems
        );
        return existing?.Certificate;
    }
}
