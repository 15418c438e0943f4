using System.Security.Cryptography;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Options;
using Microsoft.Extensions.Primitives;

namespace CertLifecycle.Hooks;

internal sealed record LoadedDocument(HookDocument Document, string Hash);

/// <summary>
/// The document that the application brings. A mistake in it stops the start; one that is made later is logged, and
/// changes nothing.
/// </summary>
internal sealed class HookDocumentSeed(
    string name,
    Func<object> getStamp,
    Func<CancellationToken, Task<HookDocument>> read,
    ILogger logger
) : IValidateOptions<CertLifecycleOptions>
{
    private volatile Attempt? _last;

    public string Name => name;

    public static HookDocumentSeed FromFile(string path, ILogger logger) =>
        new(
            $"the file '{path}'",
            () => Follow(path) is { Exists: true } file ? (file.FullName, file.LastWriteTimeUtc, file.Length) : default,
            async token =>
                HookDocumentJson.Read(
                    await TextFile.ReadAsync(path, HookDocumentJson.MaxSize, "the deploy hooks", token)
                ),
            logger
        );

    public static HookDocumentSeed FromConfiguration(IConfiguration configuration, ILogger logger)
    {
        var section = ((string[])["deploy_hooks", "DeployHooks"])
            .Select(configuration.GetSection)
            .FirstOrDefault(child => child.Exists())
            ?? configuration as IConfigurationSection
            ?? configuration.GetSection("deploy_hooks");

        // The token is a new one after each reload.
        return new(
            $"the configuration '{section.Path}'",
            (Func<IChangeToken>)configuration.GetReloadToken,
            _ =>
                Task.FromResult(
                    section.Exists()
                        ? HookDocumentJson.Read(ConfigurationJson.ToElement(section.GetChildren()))
                        : throw HookDocumentJson.Invalid("There is no such section. Correct its name.")
                ),
            logger
        );
    }

    // Options are validated synchronously, once, at start.
    public ValidateOptionsResult Validate(string? name, CertLifecycleOptions options) =>
        Task.Run(() => AttemptAsync(CancellationToken.None)).GetAwaiter().GetResult().Error is { } error
            ? ValidateOptionsResult.Fail(error)
            : ValidateOptionsResult.Success;

    /// <summary>Null if it has a mistake.</summary>
    public async ValueTask<LoadedDocument?> TryReadAsync(CancellationToken cancellationToken) =>
        (await AttemptAsync(cancellationToken)).Loaded;

    // A mounted volume changes by turning a link.
    private static FileSystemInfo? Resolve(FileInfo file) =>
        file.LinkTarget is null ? file : file.ResolveLinkTarget(returnFinalTarget: true);

    private static FileInfo? Follow(string path) => Resolve(new FileInfo(path)) as FileInfo;

    private async Task<Attempt> AttemptAsync(CancellationToken cancellationToken)
    {
        var stamp = getStamp();
        var last = _last;
        if (last?.Stamp.Equals(stamp) == true)
            return last;
        try
        {
            var document = await read(cancellationToken);
            HookDocumentCheck.Run(document);
            return _last = new Attempt(
                stamp,
                new LoadedDocument(
                    document,
                    Convert.ToHexStringLower(SHA256.HashData(HookDocumentJson.Write(document).ToUtf8()), 0, 16)
                ),
                null
            );
        }
        catch (CertLifecycleException exception)
        {
            var error = $"Those in {name} cannot be used. {exception.Message}";
            if (last is not null)
                logger.DocumentNotLoaded(error);
            return _last = new Attempt(stamp, null, $"The deploy hooks are not valid. {error}");
        }
    }

    private sealed record Attempt(object Stamp, LoadedDocument? Loaded, string? Error);
}
