using System.Security.Cryptography;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Hooks;

internal sealed record LoadedDocument(HookDocument Document, string Hash);

/// <summary>
/// The document in the application's file or configuration. A mistake in it stops the host at start. A mistake that is
/// made later is logged, and the stored hooks stay as they are.
/// </summary>
/// <param name="name">Says in messages where the document comes from.</param>
/// <param name="getVersion">Returns a value that differs whenever the source has changed.</param>
/// <param name="read">Reads the document from the source.</param>
/// <param name="logger">Receives the mistakes that are made after the start.</param>
internal sealed class HookDocumentSeed(
    string name,
    Func<object> getVersion,
    Func<CancellationToken, Task<HookDocument>> read,
    ILogger logger
) : IValidateOptions<CertLifecycleOptions>
{
    private const int HashLength = 16;
    private static readonly string[] SectionNames = ["deploy_hooks", "DeployHooks"];

    private volatile LoadResult? _last;

    public string Name => name;

    public static HookDocumentSeed FromFile(string path, ILogger logger) =>
        new($"the file '{path}'", () => GetFileVersion(path), token => ReadFileAsync(path, token), logger);

    public static HookDocumentSeed FromConfiguration(IConfiguration configuration, ILogger logger)
    {
        var section = FindSection(configuration);

        // The reload token serves as the version, since each reload makes a new one.
        return new HookDocumentSeed(
            $"the configuration '{section.Path}'",
            configuration.GetReloadToken,
            _ => Task.FromResult(ReadSection(section)),
            logger
        );
    }

    // This blocks because options are validated synchronously. That happens once, at start.
    public ValidateOptionsResult Validate(string? name, CertLifecycleOptions options)
    {
        var result = Task.Run(() => LoadAsync(CancellationToken.None)).GetAwaiter().GetResult();
        return result.Error is null ? ValidateOptionsResult.Success : ValidateOptionsResult.Fail(result.Error);
    }

    /// <summary>Returns null if the document has a mistake.</summary>
    public async ValueTask<LoadedDocument?> TryReadAsync(CancellationToken cancellationToken)
    {
        var result = await LoadAsync(cancellationToken);
        return result.Loaded;
    }

    // Links are followed, because a mounted volume is updated by pointing a link at a new file.
    private static FileVersion GetFileVersion(string path)
    {
        var file = new FileInfo(path);
        var target = file.LinkTarget is null ? file : file.ResolveLinkTarget(returnFinalTarget: true) as FileInfo;
        if (target is not { Exists: true })
            return default;

        return new FileVersion(target.FullName, target.LastWriteTimeUtc, target.Length);
    }

    private static async Task<HookDocument> ReadFileAsync(string path, CancellationToken cancellationToken)
    {
        var text = await TextFile.ReadAsync(path, HookDocumentJson.MaxSize, "the deploy hooks", cancellationToken);
        return HookDocumentJson.Read(text);
    }

    private static IConfigurationSection FindSection(IConfiguration configuration)
    {
        var child = SectionNames.Select(configuration.GetSection).FirstOrDefault(section => section.Exists());
        return child ?? configuration as IConfigurationSection ?? configuration.GetSection("deploy_hooks");
    }

    private static HookDocument ReadSection(IConfigurationSection section)
    {
        if (!section.Exists())
            throw HookDocumentJson.Invalid("There is no such section. Correct its name.");

        return HookDocumentJson.Read(ConfigurationJson.ToElement(section.GetChildren()));
    }

    private static string HashOf(HookDocument document)
    {
        var content = HookDocumentJson.Write(document).ToUtf8();
        return Convert.ToHexStringLower(SHA256.HashData(content), 0, HashLength);
    }

    private async Task<LoadResult> LoadAsync(CancellationToken cancellationToken)
    {
        var version = getVersion();
        var last = _last;
        if (last is not null && last.Version.Equals(version))
            return last;

        LoadResult result;
        try
        {
            var document = await read(cancellationToken);
            HookDocumentCheck.Run(document);
            result = new LoadResult(version, new LoadedDocument(document, HashOf(document)), Error: null);
        }
        catch (CertLifecycleException exception)
        {
            var error = $"Those in {name} cannot be used. {exception.Message}";
            if (last is not null)
                logger.DocumentNotLoaded(error);

            result = new LoadResult(version, Loaded: null, $"The deploy hooks are not valid. {error}");
        }

        _last = result;
        return result;
    }

    private readonly record struct FileVersion(string? Path, DateTime WrittenAt, long Length);

    private sealed record LoadResult(object Version, LoadedDocument? Loaded, string? Error);
}
